// Cloudflare does not roll a Worker back across a Durable Object migration.
import { ApiRefusal } from "../cloudflare/api.ts";
import type { WorkerVersion } from "../cloudflare/remote.ts";

export const MIGRATION_BLOCKS_ROLLBACK = "Cloudflare does not roll back across a Durable Object migration.";
export const MIGRATION_HINT = "Deploy a fix, or the earlier code with the new Durable Object classes kept.";

/** Classes that are declared under `exports` have no tag, and show only as other namespaces. */
export function crossesMigration(a: WorkerVersion, b: WorkerVersion): boolean {
  if (a.migrationTag || b.migrationTag) return a.migrationTag !== b.migrationTag;
  return new Set(a.namespaces).symmetricDifference(new Set(b.namespaces)).size > 0;
}

/** Cloudflare documents no error code for this refusal, so infer it from the two versions. */
export function isMigrationRefusal(error: unknown, from: WorkerVersion, to: WorkerVersion): boolean {
  return (
    error instanceof ApiRefusal && error.code === "failed" && error.status < 500 && crossesMigration(from, to)
  );
}
