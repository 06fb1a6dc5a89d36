// What the deployed Worker asks of a fleet: its settings, and how its containers are started.
import type { Deployment } from "../../core/fleet/configuration.ts";
import type { Launch, Version } from "../../core/messages.ts";
import { SECOND } from "../../protocol/duration.ts";
import { fromOutcome } from "../../protocol/errors.ts";
import { MOST_CONTAINERS, settingsInVars } from "../../protocol/settings.ts";
import { NOTE_VAR } from "../../protocol/staging.ts";
import { count } from "../../protocol/values.ts";
import { containerOf, type Env } from "../bindings.ts";
import type { Definition } from "../definition.ts";
import { withTimeout } from "../timing.ts";
import { SAMPLE_ID } from "../wire.ts";

const DESCRIBE_TIMEOUT = 5 * SECOND;

/** The coordinator and the container class run different Worker versions just now. */
export class DeployUnderWayError extends Error {}

export function deploymentOf(env: Env, { settings, name, binding }: Definition): Deployment {
  return {
    code: settings,
    vars: settingsInVars(env, name),
    maxInstances: count(1, MOST_CONTAINERS).read(env[`${binding}_MAX_INSTANCES`], false),
  };
}

/** Which run of `fleetctl deploy` uploaded this Worker version, if one did. */
export function deployIdOf(env: Env): string | undefined {
  try {
    return JSON.parse(env[NOTE_VAR] as string).id;
  } catch {
    return undefined;
  }
}

/**
 * Only an instance of the user's class knows its fields and its images, so one is asked that never has
 * a container. Its name holds the Worker version, so that it is never one still running older code.
 */
export async function describeVersion(
  env: Env,
  definition: Definition,
  own: string | null,
): Promise<{ version: Version; warnings: string[] }> {
  const sample = containerOf(env, definition, `${SAMPLE_ID}/${own}`);
  const { launch, warnings, workerVersion } = fromOutcome(
    await withTimeout(sample.fleetDescribe(), DESCRIBE_TIMEOUT),
  );
  if (workerVersion !== own)
    throw new DeployUnderWayError(`A deploy is under way: it runs Worker version ${workerVersion}.`);
  return { version: { id: await digest(launch), launch, workerVersion }, warnings };
}

/** Stored versions are compared with this, so a change here would replace every user's containers. */
async function digest({ image, instance, entrypoint, env, labels, enableInternet }: Launch): Promise<string> {
  const sorted = (record: object): unknown[] => Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1));
  const size = typeof instance === "object" ? sorted(instance) : instance;
  const text = JSON.stringify([image, size, entrypoint, sorted(env), sorted(labels), enableInternet]);
  const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return Array.from(new Uint8Array(hash, 0, 4), (byte) => byte.toString(16).padStart(2, "0")).join("");
}
