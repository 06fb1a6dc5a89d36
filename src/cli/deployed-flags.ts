import type { EndpointArgs } from "../target/deployed.ts";
import { OPERATION_OPTIONS } from "./operation.ts";

const { url, header, wait, timeout } = OPERATION_OPTIONS;

export const DEPLOYED_OPTIONS = { url, header } as const;
export const WAIT_OPTIONS = { wait, timeout } as const;

export async function readEndpointFlags(args: {
  url?: string | undefined;
  header?: string[] | undefined;
}): Promise<EndpointArgs> {
  const { givenUrl, readHeaders } = await import("../target/target.ts");
  return { url: givenUrl(args), headers: readHeaders(args.header) };
}
