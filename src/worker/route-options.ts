// The arguments of `fleet.fetch` after the request: the Worker's `env` and `ctx`, options, or both.
import { env as workerEnv } from "cloudflare:workers";
import { FleetError, quote } from "../protocol/errors.ts";
import type { Env } from "./bindings.ts";
import type { Definition } from "./definition.ts";

export interface RouteOptions {
  /** In place of the request's own. Null for no session. */
  sessionId?: string | null | undefined;
  /** In place of the class's `defaultPort`. */
  port?: number | undefined;
}

const OPTIONS = ["sessionId", "port"];

/** An `ExecutionContext`, a stand-in for one, or a framework's own context. Options are a plain object. */
function isContext(value: object): boolean {
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(value));
  if (!isPlain) return !OPTIONS.some((option) => option in value);
  return "waitUntil" in value || "passThroughOnException" in value;
}

/** An option that was ignored could take a user into somebody else's session, so an unknown one is an error. */
export function readFetchArguments(
  rest: unknown[],
  { binding }: Definition,
): { env: Env; options: RouteOptions } {
  let env = workerEnv as Env;
  const options: RouteOptions = {};
  for (const given of rest) {
    if (given === undefined || given === null) continue;
    if (typeof given !== "object")
      throw new FleetError(
        "usage",
        `fleet.fetch cannot take ${quote(given)}. To name a session, pass { sessionId }.`,
      );
    // If the Worker lacks the binding, the error about that is the useful one.
    if (binding in given || !(binding in env)) env = given as Env;
    else if (!isContext(given)) Object.assign(options, given);
  }
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key));
  if (unknown === undefined) return { env, options };
  throw new FleetError(
    "usage",
    `fleet.fetch has no option ${quote(unknown)}. Its options are ${OPTIONS.join(" and ")}.`,
  );
}
