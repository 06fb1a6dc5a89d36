// The flags of commands that act on the deployed Worker, and never on the dev fleet.

import { DAY } from "../protocol/duration.ts";
import { duration, readFlag } from "../protocol/values.ts";
import type { EndpointArgs } from "../target/deployed.ts";
import { OPERATION_OPTIONS } from "./operation.ts";

const { url, header, wait, timeout } = OPERATION_OPTIONS;

export const DEPLOYED_OPTIONS = { url, header } as const;
export const WAIT_OPTIONS = { wait, timeout } as const;

export function readTimeout(args: { timeout: string }): number {
  return readFlag("--timeout", duration(0, 7 * DAY), args.timeout);
}

export async function readEndpointFlags(args: {
  url?: string | undefined;
  header?: string[] | undefined;
}): Promise<EndpointArgs> {
  const { givenUrl, readHeaders } = await import("../target/target.ts");
  return { url: givenUrl(args), headers: readHeaders(args.header) };
}
