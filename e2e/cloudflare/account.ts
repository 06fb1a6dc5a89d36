// All that the stand-in's account holds.
import type { Containers } from "./containers.ts";
import type { Domains } from "./domains.ts";
import { refuse } from "./envelope.ts";
import type { Registry } from "./registry.ts";
import type { Host } from "./runtime.ts";
import type { Worker } from "./worker.ts";

export const ACCOUNT = "0123456789abcdef0123456789abcdef";

export interface Account {
  host: Host;
  workers: Map<string, Worker>;
  containers: Containers;
  registry: Registry;
  domains: Domains;
  /** The Worker that owns each Workflow, by the Workflow's name. */
  workflows: Map<string, string>;
}

export interface Call {
  request: Request;
  query: URLSearchParams;
  /** What the route's `*` matched. */
  names: string[];
  isWrangler: boolean;
}

/** A route's result is wrapped in Cloudflare's envelope, unless it is a Response. It may throw one too. */
export type Routes = Record<string, (call: Call) => unknown>;

export function workerOf({ workers }: Account, { names }: Call, code = 10_007): Worker {
  return workers.get(names[0]) ?? refuse(404, code, "This Worker does not exist on your account.");
}
