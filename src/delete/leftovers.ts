// What stays in the account after a Worker is deleted. Other Workers may use it, so it is only listed.
import type { WorkerVersion } from "../cloudflare/remote.ts";
import { spawnWrangler } from "../cloudflare/wrangler.ts";
import type { WranglerConfig } from "../project/config.ts";
import { classOf } from "../project/fleets.ts";
import type { Deployed } from "../target/deployed.ts";

/** By the type of binding: what it is called, and the field that names it. */
const STORES: Record<string, [kind: string, field: string]> = {
  kv_namespace: ["KV namespace", "namespace_id"],
  d1: ["D1 database", "id"],
  r2_bucket: ["R2 bucket", "bucket_name"],
  queue: ["queue", "queue_name"],
  vectorize: ["Vectorize index", "index_name"],
  hyperdrive: ["Hyperdrive configuration", "id"],
};

export function storesOf(live: WorkerVersion | undefined): string[] {
  return (live?.bindings ?? []).flatMap((binding) => {
    const [kind, field] = STORES[binding.type] ?? [];
    return field === undefined ? [] : `${kind} ${binding[field] ?? binding.name}`;
  });
}

/** The repositories that wrangler pushes a Worker's images to. A prefix would also match its other environments'. */
function repositoriesOf(worker: string, config: WranglerConfig, applications: string[]): string[] {
  const named = (config.containers ?? []).flatMap((container) =>
    Object.keys(container.images ?? {}).map((image) =>
      `${worker}-${classOf(container, config)}-${image}`
        .toLowerCase()
        .replace(/[^a-z0-9._-]+/g, "-")
        .replace(/^-+|-+$/g, ""),
    ),
  );
  return [...named, ...applications.map((name) => name.toLowerCase())];
}

/** Each is NAME:TAG. Null if the registry cannot be read. `applications` has their names. */
export async function imagesOf(
  { project, remote }: Deployed,
  config: WranglerConfig,
  applications: string[],
  signal: AbortSignal,
): Promise<string[] | null> {
  const where = [`--config=${project.configPath}`, `--env=${project.env ?? ""}`];
  const { failed, stdout } = await spawnWrangler(["containers", "images", "list", "--json", ...where], {
    env: { CLOUDFLARE_ACCOUNT_ID: remote.account, WRANGLER_LOG: "log" },
    stdin: "ignore",
    reject: false,
    cancelSignal: signal,
  });
  signal.throwIfAborted();
  const json = /^\[(?:\]$|$.*^\])/ms.exec(stdout)?.[0];
  if (failed || json === undefined) return null;
  const repositories = repositoriesOf(remote.name, config, applications);
  return (JSON.parse(json) as { name: string; tags: string[] }[])
    .filter(({ name }) => repositories.includes(name))
    .flatMap(({ name, tags }) => tags.map((tag) => `${name}:${tag}`));
}
