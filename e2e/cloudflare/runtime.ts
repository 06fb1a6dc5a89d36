// Runs one uploaded Worker version in workerd. Its storage and its containers outlive it, as on the platform.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import type { Supervisor } from "../../src/local/supervisor.ts";
import { goLive, hasSameCode, wrapped } from "./deferred.ts";
import type { Binding, Version } from "./worker.ts";

const WORKERD: string = createRequire(import.meta.resolve("wrangler"))("workerd").default;

export interface Host {
  supervisor: Supervisor;
  engineSocket: string;
  log(line: string): void;
  /** Whether a deploy that changes no code leaves the Durable Objects running. */
  defersUpdates?: boolean;
}

const text = (value: string): string => JSON.stringify(value);

function bindingOf(binding: Binding, version: Version): string {
  const values: Record<string, () => string> = {
    plain_text: () => `text = ${text(binding.text ?? "")}`,
    secret_text: () => `text = ${text(binding.text ?? "")}`,
    json: () => `json = ${text(JSON.stringify(binding.json))}`,
    durable_object_namespace: () =>
      binding.namespace_id
        ? `durableObjectNamespace = ${text(binding.class_name ?? "")}`
        : 'service = "internet"',
    // These lead nowhere, as does a binding to another Worker's class.
    assets: () => 'service = "internet"',
    service: () => 'service = "internet"',
    kv_namespace: () => 'kvNamespace = "internet"',
    version_metadata: () =>
      `json = ${text(JSON.stringify({ id: version.id, tag: "", timestamp: version.createdOn }))}`,
  };
  const value = values[binding.type];
  if (!value) throw new Error(`The stand-in has no bindings of type ${binding.type}.`);
  return `(name = ${text(binding.name)}, ${value()})`;
}

/** The image that an application under the `default` policy starts, whichever that is at the time. */
export function applicationTag(namespace: string): string {
  return `application/${namespace}:current`;
}

function namespaceOf(
  { class_name: className = "", namespace_id: id = "" }: Binding,
  { metadata }: Version,
): string {
  const container = metadata.containers?.find((each) => each.class_name === className);
  const images = Object.entries(container?.images ?? {}).map(
    ([name, image]) => `(name = ${text(name)}, image = ${text(image)})`,
  );
  const options = images.length > 0 ? `images = [${images}]` : `imageName = ${text(applicationTag(id))}`;
  return `(className = ${text(className)}, uniqueKey = ${text(id)}, enableSql = true${container ? `, container = (${options})` : ""})`;
}

function configOf(version: Version, storage: string, engineSocket: string): string {
  const { metadata, modules, bindings } = version;
  const objects = bindings.filter(
    ({ type, namespace_id }) => type === "durable_object_namespace" && namespace_id,
  );
  return `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "worker")],
  services = [
    (name = "internet", network = (allow = [])),
    (name = "storage", disk = (path = ${text(storage)}, writable = true)),
    (name = "worker", worker = (
      modules = [${modules.map(({ name }, at) => `(name = ${text(name)}, esModule = embed "${at}.js")`)}],
      compatibilityDate = ${text(metadata.compatibility_date)},
      compatibilityFlags = [${(metadata.compatibility_flags ?? []).map(text)}],
      bindings = [${bindings.map((binding) => bindingOf(binding, version))}],
      durableObjectNamespaces = [${objects.map((binding) => namespaceOf(binding, version))}],
      durableObjectStorage = (localDisk = "storage"),
      containerEngine = (localDocker = (socketPath = ${text(engineSocket)}, containerEgressInterceptorImage = "sidecar")),
    )),
  ],
);`;
}

export class Runtime {
  readonly #host: Host;
  readonly #storage: string;
  #process: ChildProcess | undefined;
  #running: Version | undefined;
  /** Requests that arrive during a swap wait for this. */
  port: Promise<number | undefined> = Promise.resolve(undefined);

  constructor(host: Host) {
    this.#host = host;
    this.#storage = mkdtempSync(path.join(host.supervisor.folder, "storage-"));
  }

  /** Unless the host defers updates, it resets every object at once, which is the platform's worst case. */
  async run(version: Version | undefined): Promise<void> {
    const { defersUpdates } = this.#host;
    if (defersUpdates && version && this.#running && hasSameCode(version, this.#running))
      return goLive((await this.port) as number, version);
    this.#running = version;
    this.port = this.port
      .catch(() => {})
      .then(async () => {
        if (this.#process?.kill("SIGKILL")) await once(this.#process, "exit");
        return version && this.#start(defersUpdates ? wrapped(version) : version);
      });
    await this.port;
  }

  async #start(version: Version): Promise<number> {
    const { supervisor, engineSocket, log } = this.#host;
    const folder = path.join(supervisor.folder, version.id);
    mkdirSync(folder, { recursive: true });
    for (const [at, { source }] of version.modules.entries())
      writeFileSync(path.join(folder, `${at}.js`), source);
    writeFileSync(path.join(folder, "config.capnp"), configOf(version, this.#storage, engineSocket));
    const child = spawn(WORKERD, ["serve", "config.capnp", "--control-fd=3"], {
      cwd: folder,
      detached: true,
      stdio: ["ignore", "pipe", "pipe", "pipe"],
    });
    this.#process = child;
    child.once("exit", supervisor.adopt(child.pid as number));
    const [, stdout, stderr, control] = child.stdio as unknown as Readable[];
    for (const input of [stdout, stderr]) createInterface({ input }).on("line", log);
    for await (const line of createInterface({ input: control })) return JSON.parse(line).port;
    throw new Error("workerd did not start.");
  }
}
