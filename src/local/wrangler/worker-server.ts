import { writeFileSync } from "node:fs";
import path from "node:path";
import { spawnWrangler } from "../../cloudflare/wrangler.ts";
import { FleetError } from "../../protocol/errors.ts";
import { forEachLine } from "../lines.ts";
import { LOOPBACK } from "../net.ts";
import type { Supervisor } from "../supervisor.ts";
import { patchingModule, wranglerPatches } from "./patches.ts";

export interface WorkerServerOptions {
  args: string[];
  env: Record<string, string | undefined>;
  /** These may be secrets. */
  vars: Record<string, string>;
  supervisor: Supervisor;
  /** True of Docker, for which wrangler must log in to registries. */
  pullsImages?: boolean;
  onLine(line: string): void;
  onReload?(): void;
  /** Wrangler then waits for a file to change, without saying so. */
  onBuildFailure?(): void;
}

export interface WorkerServer {
  /** Known once the port is open. Wrangler holds requests until the Worker has loaded. */
  url: Promise<string>;
  /** Rejects when wrangler ends, for whatever reason. */
  ended: Promise<never>;
  /** Has wrangler read its config and the local vars again. */
  reload(): void;
  stop(): Promise<void>;
}

const RELOADED = "Local server updated and ready";
const BUILD_FAILED = /\[ERROR\] Build failed with \d+ error/;

/** Starts `wrangler dev` on loopback. */
export function startWorkerServer(options: WorkerServerOptions): WorkerServer {
  const { supervisor, onLine, onReload, onBuildFailure, pullsImages = false } = options;
  const reloadFile = path.join(supervisor.folder, "reload");
  const patchFile = path.join(supervisor.folder, "wrangler-patches.cjs");
  const reload = (): void => writeFileSync(reloadFile, String(Date.now()));
  reload();
  writeFileSync(patchFile, patchingModule(wranglerPatches({ pullsImages, reloadFile })));
  const local = [`--ip=${LOOPBACK}`, `--inspector-ip=${LOOPBACK}`, "--local-protocol=http"];
  const wrangler = spawnWrangler(
    ["dev", ...options.args, ...local, "--enable-containers"],
    {
      env: {
        // Local traces are written for every probe and request, and cost about a third of the throughput.
        X_LOCAL_OBSERVABILITY: process.env.X_LOCAL_OBSERVABILITY ?? "false",
        // An output file would record the private arguments.
        WRANGLER_OUTPUT_FILE_PATH: undefined,
        WRANGLER_OUTPUT_FILE_DIRECTORY: undefined,
        NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} --require ${JSON.stringify(patchFile)}`,
        ...options.env,
      },
      detached: true,
      stdin: "ignore",
      ipc: true,
      buffer: false,
      reject: false,
    },
    Object.entries(options.vars).map(([name, value]) => `--var=${name}:${value}`),
  );
  let isStopping = false;
  if (wrangler.pid !== undefined) wrangler.nodeChildProcess.once("exit", supervisor.adopt(wrangler.pid));
  for (const stream of [wrangler.stdout, wrangler.stderr]) {
    forEachLine(stream, (line) => {
      // An esbuild that loses its parent during a build prints its stacks.
      if (isStopping) return;
      onLine(line);
      if (line.endsWith(RELOADED)) onReload?.();
      // After the lines that came with it, which say what the error is.
      if (BUILD_FAILED.test(line)) setImmediate(() => onBuildFailure?.());
    });
  }
  return {
    url: new Promise((resolve) => {
      void wrangler.getOneMessage().then(
        (message) => resolve(`http://${LOOPBACK}:${JSON.parse(String(message)).port}`),
        // Wrangler ended first, which `ended` reports.
        () => {},
      );
    }),
    ended: wrangler.then(({ exitCode, signal }) => {
      const how = signal ?? `exit code ${exitCode}`;
      throw new FleetError("failed", `Wrangler stopped (${how}).`, "Its output above says why.");
    }),
    reload,
    async stop() {
      isStopping = true;
      wrangler.kill();
      await wrangler;
    },
  };
}
