// What a fleet finds in the Worker's `env`.
import { FleetError } from "../protocol/errors.ts";
import type { Definition } from "./definition.ts";
import type { ContainerApi, CoordinatorApi } from "./wire.ts";

export type Env = Record<string, unknown>;

function namespaceOf(env: Env, binding: string): DurableObjectNamespace {
  const namespace = env[binding] as DurableObjectNamespace | undefined;
  if (typeof namespace?.getByName === "function") return namespace;
  throw new FleetError(
    "invalid_config",
    `The Worker has no Durable Object binding called ${binding}.`,
    "Environments do not inherit bindings. `fleetctl init` adds what is missing, and takes --env.",
  );
}

/** A stub that has thrown stays broken, so every call takes a new one. */
export function coordinatorOf(env: Env, { coordinator, name, locationHint }: Definition): CoordinatorApi {
  // Its callers have retries of their own, which the runtime's would multiply.
  const options = { locationHint, retry: { maxRetries: 0 } };
  return namespaceOf(env, coordinator).getByName(name, options) as unknown as CoordinatorApi;
}

export function containerOf(env: Env, { binding, name, locationHint }: Definition, id: string): ContainerApi {
  return namespaceOf(env, binding).getByName(`${name}/${id}`, { locationHint }) as unknown as ContainerApi;
}

/** Reads the name that `containerOf` gave an object. */
export function identify(id: DurableObjectId): { fleet: string; container: string } {
  const [fleet, container] = id.name?.split("/") ?? [];
  if (fleet && container) return { fleet, container };
  throw new FleetError(
    "usage",
    "Only its fleet can name a FleetContainer. Reach one through fleet.fetch or fleet.getContainer.",
  );
}

/** A value that only this Worker can work out: the platform derives object ids with a secret key. */
export function secretOf(env: Env, { coordinator, name }: Definition, purpose: "seal" | "cookie"): string {
  return namespaceOf(env, coordinator).idFromName(`${name}/${purpose}`).toString();
}

export function sealOf(env: Env, definition: Definition): string {
  return secretOf(env, definition, "seal");
}

function isVersionMetadata(value: unknown): value is WorkerVersionMetadata {
  return (
    typeof value === "object" &&
    value !== null &&
    ["id", "tag", "timestamp"].every((key) => Object.hasOwn(value, key))
  );
}

/** From the `version_metadata` binding, whatever its name. */
export function workerVersionOf(env: Env): string | null {
  return Object.values(env).find(isVersionMetadata)?.id || null;
}
