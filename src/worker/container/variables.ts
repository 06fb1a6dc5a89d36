// From whatever a class has in `envVars` to the text that its app gets. No message here shows a value.
import { SECOND } from "../../protocol/duration.ts";
import { FleetError, messageOf, quote } from "../../protocol/errors.ts";
import { type Env, workerVersionOf } from "../bindings.ts";
import { withTimeout } from "../timing.ts";
import { isTokenVariable } from "../tokens.ts";
import { isRecord } from "./contract.ts";

/** Less than the coordinator waits for a class to describe itself, so that the variable is named. */
const PROMISE_TIMEOUT = 4 * SECOND;
/** Linux starts no program with a longer `NAME=value`. */
const MOST_BYTES = 128 * 1024 - 1;
const ALLOWED =
  "It must be a string, a number, a boolean, JSON data, or a promise of one. For a Secrets Store binding, write `this.env.NAME.get()`.";

export interface Variables {
  values: Record<string, string>;
  /** They name what was left out. */
  warnings: string[];
}

function refusal(name: string, fault: string, hint?: string): FleetError {
  return new FleetError("invalid_config", `In envVars, ${quote(name)} ${fault}.`, hint);
}

function isPlain(value: unknown): value is object {
  return isRecord(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** Whether a variable gives away one of the fleet's tokens, also deep inside its JSON. */
function hasToken(name: string, value: unknown, env: Env): boolean {
  if (typeof value !== "object" || value === null) return isTokenVariable(name, String(value), env);
  return Object.values(value).some((part) => hasToken(name, part, env));
}

/** What keeps JSON from holding the value as it is, if anything. */
function obstacleIn(value: unknown, parents: unknown[] = []): string | undefined {
  if (value == null || typeof value === "string" || typeof value === "boolean") return undefined;
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value);
  if (typeof value !== "object") return `a ${typeof value}`;
  if (value instanceof URL || (value instanceof Date && !Number.isNaN(value.getTime()))) return undefined;
  if (!Array.isArray(value) && !isPlain(value))
    return `an object of the class ${Object.getPrototypeOf(value)?.constructor?.name}`;
  if (parents.includes(value)) return "a circular reference";
  return Object.values(value)
    .map((part) => obstacleIn(part, [...parents, value]))
    .find(Boolean);
}

function textOf(name: string, value: unknown): string {
  if (typeof value === "string" || typeof value === "bigint") return String(value);
  const obstacle = obstacleIn(value);
  if (obstacle) throw refusal(name, `holds ${obstacle}`, ALLOWED);
  return value instanceof URL || value instanceof Date ? value.toJSON() : JSON.stringify(value);
}

function check(name: string, text: string): void {
  if (!/^[^=\0\p{Cs}]+$/u.test(name))
    throw refusal(name, "is not a variable's name", "A name cannot be empty, or have = or NUL in it.");
  if (/[\0\p{Cs}]/u.test(text))
    throw refusal(name, "has a NUL or half of a surrogate pair in it", "Encode binary data, as with base64.");
  const bytes = new TextEncoder().encode(`${name}=${text}`).length;
  if (bytes > MOST_BYTES)
    throw refusal(name, `takes ${bytes} bytes`, `A variable can take ${MOST_BYTES}, with its name.`);
}

async function resolved(name: string, value: unknown): Promise<unknown> {
  if (typeof (value as PromiseLike<unknown> | undefined)?.then !== "function") return value;
  return withTimeout(Promise.resolve(value), PROMISE_TIMEOUT).catch((error: unknown) => {
    throw refusal(name, `is a promise that failed: ${messageOf(error).replace(/\.$/, "")}`);
  });
}

/** After `...this.env`, the names of the bindings that came along. Nobody lists a Durable Object's by hand. */
function spreadBindings(given: Record<string, unknown>, env: Env): string[] {
  const copied = Object.keys(given).filter((name) => given[name] === env[name]);
  const isNamespace = (name: string): boolean =>
    Object.prototype.toString.call(given[name]) === "[object DurableObjectNamespace]";
  if (!copied.some(isNamespace)) return [];
  // The version's metadata would make every deploy a rollout.
  return copied.filter((name) => obstacleIn(given[name]) || workerVersionOf({ value: given[name] }));
}

/** `fixed` are the variables that the fleet sets itself. Throws for a variable that cannot be passed on. */
export async function readVariables(
  envVars: unknown,
  fixed: Record<string, string>,
  env: Env,
): Promise<Variables> {
  const given = await envVars;
  if (!isRecord(given))
    throw new FleetError(
      "invalid_config",
      "envVars is not a plain object.",
      'Write it as { NAME: "value" }.',
    );
  const bindings = spreadBindings(given, env);
  const names = Object.keys(given).filter((name) => !bindings.includes(name));
  const values = await Promise.all(names.map((name) => resolved(name, given[name])));
  const passed: [string, string][] = [];
  const left = { bindings, unset: [] as string[], tokens: [] as string[], taken: [] as string[] };
  for (const [index, name] of names.entries()) {
    const text = values[index] == null ? undefined : textOf(name, values[index]);
    if (text === undefined) left.unset.push(name);
    else if (hasToken(name, values[index], env)) left.tokens.push(name);
    else if (Object.hasOwn(fixed, name) && fixed[name] !== text) left.taken.push(name);
    else passed.push([name, text]);
  }
  for (const [name, text] of passed) check(name, text);
  const causes: [string[], string][] = [
    [left.tokens, "has a token of the fleet, which no container gets"],
    [left.unset, "has variables that are undefined or null, which the app does not get"],
    [left.bindings, "has bindings, which the app does not get"],
    [
      left.taken,
      "has variables that the fleet sets itself, from defaultPort, requiredPorts and the container's id",
    ],
  ];
  return {
    values: Object.fromEntries(passed),
    warnings: causes.flatMap(([list, cause]) =>
      list.length > 0 ? `envVars ${cause}: ${list.join(", ")}.` : [],
    ),
  };
}
