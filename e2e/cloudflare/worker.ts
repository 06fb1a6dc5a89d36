// A Worker in the stand-in's account: its versions, and which of them is live.
import { createHash, randomUUID } from "node:crypto";
import { type Host, Runtime } from "./runtime.ts";

export interface Binding {
  name: string;
  type: string;
  text?: string;
  json?: unknown;
  class_name?: string;
  namespace_id?: string;
}

interface Metadata {
  main_module: string;
  bindings: Binding[];
  keep_bindings?: string[];
  containers?: { name: string; class_name: string; images?: Record<string, string> }[];
  compatibility_date: string;
  compatibility_flags?: string[];
  migrations?: { new_tag: string };
  code_update_strategy?: unknown;
}

export interface Version {
  id: string;
  createdOn: string;
  metadata: Metadata;
  bindings: Binding[];
  annotations?: Record<string, string>;
  migrationTag?: string;
  /** The main one first. */
  modules: { name: string; source: string }[];
}

export class Worker {
  readonly name: string;
  readonly runtime: Runtime;
  /** Both have the newest first. */
  readonly versions: Version[] = [];
  readonly deployments: { version: Version; createdOn: string; codeUpdates: unknown }[] = [];
  migrationTag: string | undefined;
  hasSubdomain = false;

  constructor(name: string, host: Host) {
    this.name = name;
    this.runtime = new Runtime(host);
  }

  get live(): Version {
    return this.deployments[0].version;
  }

  /** Takes what `wrangler deploy` sends. */
  async upload(form: FormData): Promise<Version> {
    const metadata: Metadata = JSON.parse(await new Response(form.get("metadata")).text());
    const names = new Set([metadata.main_module, ...[...form.keys()].filter((name) => /\.m?js$/.test(name))]);
    const modules = await Promise.all(
      [...names].map(async (name) => ({ name, source: await new Response(form.get(name)).text() })),
    );
    const earlier = this.versions[0]?.bindings ?? [];
    // Secrets outlast every deploy.
    const kept = earlier.filter(
      ({ type }) => type === "secret_text" || metadata.keep_bindings?.includes(type),
    );
    const given = metadata.bindings.flatMap((binding) => {
      if (binding.type === "inherit") return earlier.filter(({ name }) => name === binding.name);
      if (binding.type !== "durable_object_namespace") return [binding];
      return [
        {
          ...binding,
          namespace_id: createHash("md5").update(`${this.name}/${binding.class_name}`).digest("hex"),
        },
      ];
    });
    this.migrationTag = metadata.migrations?.new_tag ?? this.migrationTag;
    const version = this.addVersion(
      { metadata, modules, bindings: kept, migrationTag: this.migrationTag },
      given,
    );
    await this.deploy(version, metadata.code_update_strategy);
    return version;
  }

  addVersion(base: Omit<Version, "id" | "createdOn">, changes: Binding[]): Version {
    const bindings = [
      ...new Map([...base.bindings, ...changes].map((binding) => [binding.name, binding])).values(),
    ];
    this.versions.unshift({ ...base, bindings, id: randomUUID(), createdOn: new Date().toISOString() });
    return this.versions[0];
  }

  async deploy(version: Version, codeUpdates: unknown): Promise<void> {
    this.deployments.unshift({ version, codeUpdates, createdOn: new Date().toISOString() });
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
