// Cloudflare does not roll a Worker back across a Durable Object migration.
import { ApiRefusal } from "../cloudflare/api.ts";
import type { WorkerVersion } from "../cloudflare/remote.ts";

export const NO_WAY_BACK = "Cloudflare does not roll back across a Durable Object migration.";
export const GO_FORWARD = "Deploy a fix, or the earlier code with the new Durable Object classes kept.";

/** Classes that are declared under `exports` have no tag, and show only as other namespaces. */
export function crossesMigration(a: WorkerVersion, b: WorkerVersion): boolean {
  if (a.migrationTag || b.migrationTag) return a.migrationTag !== b.migrationTag;
  return new Set(a.namespaces).symmetricDifference(new Set(b.namespaces)).size > 0;
}

/** Cloudflare documents no code for this refusal, so it is known by the versions. */
export function isMigrationRefusal(error: unknown, from: WorkerVersion, to: WorkerVersion): boolean {
  return (
    error instanceof ApiRefusal && error.code === "failed" && error.status < 500 && crossesMigration(from, to)
  );
}
