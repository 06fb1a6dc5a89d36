// Workers in one workerd on the process engine, with nothing in between. `fleetctl dev` puts wrangler's proxy
// in front, which costs more than what a benchmark compares, and keeps the engine out of a test's reach.
import { createRequire } from "node:module";
import path from "node:path";
import { build } from "esbuild";
import { type Engine, startEngine } from "../../src/local/engine/engine.ts";
import type { EngineOptions } from "../../src/local/engine/types.ts";

// Wrangler's own copy, so that this is the workerd that `dev` runs.
const fromWrangler = createRequire(createRequire(import.meta.url).resolve("wrangler"));
const { Miniflare, convertV4MiniflareOptions }: typeof import("miniflare") = fromWrangler("miniflare");

const COMPATIBILITY_DATE = "2026-12-01";
const IMAGE = "cloudflare-dev/app:1";

export interface WorkerSpec {
  /** The entry file. */
  main: string;
  /** The class behind the binding APP, which gets containers. */
  app: string;
  /** `default` is the only one that the `Container` class knows. */
  policy: "default" | "durable_object";
  /** Other classes, by binding. */
  objects?: Record<string, string>;
  kv?: string[];
  vars?: Record<string, string>;
}

export interface RuntimeOptions extends Pick<EngineOptions, "beforeStart"> {
  workers: Record<string, WorkerSpec>;
  /** The Node script that every container runs. */
  server: string;
  serverEnv?: Record<string, string>;
  /** What the Workers and workerd log. */
  onLog?(level: string, message: string): void;
}

export interface Runtime {
  /** By Worker. Each is a socket of the Worker itself. */
  urls: Record<string, string>;
  engine: Engine;
  close(): Promise<void>;
}

export async function startRuntime(options: RuntimeOptions): Promise<Runtime> {
  const { server, serverEnv, beforeStart, onLog } = options;
  const workers = await Promise.all(Object.entries(options.workers).map(toMiniflareWorker));
  const engine = await startEngine({
    resolveImage: () => ({ folder: path.dirname(server), command: ["node", server], env: serverEnv }),
    beforeStart,
  });
  // Miniflare asks this program about the engine, and reads its name from nowhere else.
  process.env.WRANGLER_DOCKER_BIN = engine.env.WRANGLER_DOCKER_BIN;
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: "127.0.0.1",
      cf: false,
      containerEngine: {
        localDocker: {
          socketPath: engine.env.WRANGLER_DOCKER_HOST,
          containerEgressInterceptorImage: "sidecar",
        },
      },
      handleStructuredLogs: ({ level, message }) => onLog?.(level, message),
      workers,
    }),
  );
  async function close(): Promise<void> {
    await miniflare.dispose().finally(engine.close);
  }
  try {
    const urls = workers.map(async ({ name }) => [name, (await miniflare.unsafeGetDirectURL(name)).origin]);
    return { urls: Object.fromEntries(await Promise.all(urls)), engine, close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function toMiniflareWorker([name, spec]: [string, WorkerSpec]) {
  const { outputFiles } = await build({
    entryPoints: [spec.main],
    bundle: true,
    write: false,
    format: "esm",
    conditions: ["workerd", "worker"],
    external: ["cloudflare:*", "node:*"],
  });
  const container =
    spec.policy === "default" ? { imageName: IMAGE } : { images: [{ name: "app", image: IMAGE }] };
  const others = Object.entries(spec.objects ?? {}).map(([binding, className]) => [
    binding,
    { className, useSQLite: true },
  ]);
  return {
    name,
    modules: true,
    script: outputFiles[0]?.text ?? "",
    compatibilityDate: COMPATIBILITY_DATE,
    durableObjects: {
      APP: { className: spec.app, useSQLite: true, container },
      ...Object.fromEntries(others),
    },
    kvNamespaces: spec.kv ?? [],
    bindings: spec.vars ?? {},
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
  };
}
