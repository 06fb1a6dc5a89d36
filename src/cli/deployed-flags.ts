import type { EndpointArgs } from "../target/deployed.ts";
import type { TargetArgs } from "../target/target.ts";
import { OPERATION_OPTIONS } from "./operation.ts";

const { url, header, wait, timeout } = OPERATION_OPTIONS;

export const DEPLOYED_OPTIONS = { url, header } as const;
export const WAIT_OPTIONS = { wait, timeout } as const;

export async function readEndpointFlags(args: TargetArgs): Promise<EndpointArgs> {
  const [{ givenUrl }, { readHeaders }] = await Promise.all([
    import("../target/target.ts"),
    import("../target/headers.ts"),
  ]);
  return { url: givenUrl(args), headers: readHeaders(args) };
}
