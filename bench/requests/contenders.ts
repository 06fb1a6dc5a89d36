import path from "node:path";
import { type Runtime, startRuntime, type WorkerSpec } from "../../e2e/support/runtime.ts";

/** The app that `fleetctl init` writes. Every contender's containers run it. */
export const SERVER = path.resolve(import.meta.dirname, "../../templates/node/server.mjs");

function worker(file: string, rest: Partial<WorkerSpec> = {}): WorkerSpec {
  return { main: path.join(import.meta.dirname, "workers", file), app: "App", policy: "default", ...rest };
}

function warmPool(cache: "none" | "kv" | "memory"): WorkerSpec {
  return worker("warm-pool.js", {
    objects: { COORDINATOR: "Coordinator" },
    kv: ["KV"],
    vars: { CACHE: cache },
  });
}

export function fleet(containers: { min: number; max: number; cap: number }, vars = {}): WorkerSpec {
  return worker("fleet.js", {
    policy: "durable_object",
    objects: { FLEET_COORDINATOR: "Coordinator" },
    vars: {
      MIN_CONTAINERS: String(containers.min),
      MAX_CONTAINERS: String(containers.max),
      MAX_CONNECTIONS_PER_CONTAINER: String(containers.cap),
      ...vars,
    },
  });
}

export const PEERS = {
  direct: worker("direct.js"),
  "direct-again": worker("direct.js"),
  coordinated: worker("coordinated.js", { objects: { COORDINATOR: "Coordinator" } }),
  "warm-pool": warmPool("none"),
  "warm-pool-kv": warmPool("kv"),
  "warm-pool-memory": warmPool("memory"),
};

/** Runs `work` with these Workers side by side in one workerd, on one engine. */
export async function withWorkers<Result>(
  workers: Record<string, WorkerSpec>,
  work: (runtime: Runtime) => Promise<Result>,
): Promise<Result> {
  const runtime = await startRuntime({
    workers,
    server: SERVER,
    onLog: (level, message) => level === "error" && console.error(message),
  });
  return work(runtime).finally(runtime.close);
}

export interface Counts {
  coordinatorCalls: number;
  /** Of those, a fleet's calls to place sessions. */
  placeCalls: number;
  alarmsSet: number;
  rowsWritten: number;
}

/** What a Worker's objects did while `work` ran, be it for that work or by their own timers. */
export async function countDuring<Result>(
  url: string,
  work: () => Promise<Result>,
): Promise<Result & Counts> {
  const read = async () => (await (await fetch(`${url}/counts`)).json()) as Counts;
  const before = await read();
  const result = await work();
  const after = await read();
  return {
    ...result,
    coordinatorCalls: after.coordinatorCalls - before.coordinatorCalls,
    placeCalls: after.placeCalls - before.placeCalls,
    alarmsSet: after.alarmsSet - before.alarmsSet,
    rowsWritten: after.rowsWritten - before.rowsWritten,
  };
}
