// A Worker in the stand-in's account: its versions, and which of them is live.
import { randomUUID } from "node:crypto";
import type { Exports, MigrationStep } from "./classes.ts";
import { type Host, Runtime } from "./runtime.ts";

export interface Binding {
  name: string;
  type: string;
  text?: string;
  json?: unknown;
  class_name?: string;
  namespace_id?: string;
  /** The other Worker, for a Durable Object and for a service. */
  script_name?: string;
  service?: string;
}

interface Metadata {
  main_module: string;
  bindings: Binding[];
  keep_bindings?: string[];
  containers?: { name: string; class_name: string; images?: Record<string, string> }[];
  compatibility_date: string;
  compatibility_flags?: string[];
  migrations?: { old_tag?: string; new_tag: string; steps: MigrationStep[] };
  exports?: Exports;
  assets?: object;
  tail_consumers?: { service: string }[];
  code_update_strategy?: unknown;
}

export interface Upload {
  metadata: Metadata;
  /** The main one first. */
  modules: { name: string; source: string }[];
}

export interface Version extends Upload {
  id: string;
  createdOn: string;
  /** The client that made it. */
  source: string;
  bindings: Binding[];
  annotations?: Record<string, string>;
  migrationTag?: string;
}

interface Deployment {
  /** The one with the largest share, which gets all the traffic here. */
  version: Version;
  shares: { version_id: string; percentage: number }[];
  annotations?: Record<string, string>;
  createdOn: string;
  codeUpdates: unknown;
}

/** Reads what wrangler sends. */
export async function readUpload(form: FormData): Promise<Upload> {
  const metadata: Metadata = JSON.parse(await new Response(form.get("metadata")).text());
  const names = new Set([metadata.main_module, ...[...form.keys()].filter((name) => /\.m?js$/.test(name))]);
  const modules = await Promise.all(
    [...names].map(async (name) => ({ name, source: await new Response(form.get(name)).text() })),
  );
  return { metadata, modules };
}

export class Worker {
  readonly name: string;
  readonly runtime: Runtime;
  /** Both have the newest first. */
  readonly versions: Version[] = [];
  readonly deployments: Deployment[] = [];
  migrationTag: string | undefined;
  /** The id of each Durable Object class's namespace, by the class's name. */
  namespaces = new Map<string, string>();
  /** Such as "wrangler", "api" or "dash". */
  lastDeployedFrom = "";
  hasSubdomain = false;
  crons: string[] = [];
  /** The queues that it consumes. */
  queues: string[] = [];

  constructor(name: string, host: Host) {
    this.name = name;
    this.runtime = new Runtime(host);
  }

  get live(): Version {
    return this.deployments[0].version;
  }

  /** Whether a binding leads to one of this Worker's own Durable Object classes. */
  owns({ type, script_name = this.name }: Binding): boolean {
    return type === "durable_object_namespace" && script_name === this.name;
  }

  addUpload({ metadata, modules }: Upload, source: string): Version {
    const earlier = this.versions[0]?.bindings ?? [];
    // Secrets outlast every deploy, unless another binding takes the name.
    const kept = earlier.filter(
      ({ type }) => type === "secret_text" || metadata.keep_bindings?.includes(type),
    );
    const given = metadata.bindings.flatMap((binding) => {
      if (binding.type === "inherit") return earlier.filter(({ name }) => name === binding.name);
      return [
        this.owns(binding)
          ? { ...binding, namespace_id: this.namespaces.get(binding.class_name ?? "") }
          : binding,
      ];
    });
    return this.addVersion(
      { metadata, modules, source, bindings: kept, migrationTag: this.migrationTag },
      given,
    );
  }

  addVersion(base: Omit<Version, "id" | "createdOn">, changes: Binding[]): Version {
    const bindings = [
      ...new Map([...base.bindings, ...changes].map((binding) => [binding.name, binding])).values(),
    ];
    this.versions.unshift({ ...base, bindings, id: randomUUID(), createdOn: new Date().toISOString() });
    return this.versions[0];
  }

  async deploy(version: Version, codeUpdates: unknown, details: Partial<Deployment> = {}): Promise<void> {
    const shares = [{ version_id: version.id, percentage: 100 }];
    this.deployments.unshift({
      version,
      shares,
      codeUpdates,
      createdOn: new Date().toISOString(),
      ...details,
    });
    await this.runtime.run(version);
  }

  secret(name: string, version: Version = this.live): string | undefined {
    return version.bindings.find((binding) => binding.type === "secret_text" && binding.name === name)?.text;
  }

  /** Those that going back to `version` would change. A newer version is no rollback. */
  secretsChangedSince(version: Version): string[] {
    if (this.versions.indexOf(version) < this.versions.indexOf(this.live)) return [];
    return this.live.bindings
      .map(({ name }) => name)
      .filter((name) => this.secret(name) !== this.secret(name, version));
  }
}
