// A fleet in real workerd under traffic, and the ways to harm it.
import { randomInt } from "node:crypto";
import path from "node:path";
import type { FleetStats } from "../../src/protocol/stats.ts";
import { RUN_MARK } from "../support/cli.ts";
import { processesOf } from "../support/processes.ts";
import { makeProject } from "../support/project.ts";
import { startRuntime } from "../support/runtime.ts";
import { Caller } from "./callers.ts";
import { Requests } from "./requests.ts";

export const CALLERS = 200;

export interface Size {
  cap: number;
  max: number;
  /** In place of the default thresholds. */
  liveness: object;
}

export type World = Awaited<ReturnType<typeof startWorld>>;

export async function startWorld({ cap, max, liveness }: Size) {
  const folder = makeProject({ ledger: "" });
  const mark = crypto.randomUUID();
  const logs: string[] = [];
  const platform = {
    /** While this is set, every start is refused with it. */
    refusal: undefined as string | undefined,
    /** The id of every start, refused or not. */
    starts: [] as string[],
    mostProcesses: 0,
  };
  const runtime = await startRuntime({
    workers: {
      chaos: {
        main: path.join(import.meta.dirname, "worker.js"),
        app: "App",
        policy: "durable_object",
        objects: { FLEET_COORDINATOR: "FleetCoordinator" },
        vars: {
          MIN_CONTAINERS: "0",
          MAX_CONTAINERS: String(max),
          MAX_CONNECTIONS_PER_CONTAINER: String(cap),
          SCALE_DOWN_IDLE_TIME: "2s",
          LIVENESS: JSON.stringify(liveness),
        },
      },
    },
    server: path.join(import.meta.dirname, "server.mjs"),
    serverEnv: { LEDGER: path.join(folder.root, "ledger"), [RUN_MARK]: mark },
    beforeStart(containerId) {
      platform.starts.push(containerId);
      if (platform.refusal) throw new Error(platform.refusal);
    },
    onLog: (level, message) => logs.push(`${level}: ${message}`),
  });
  const counting = setInterval(() => {
    platform.mostProcesses = Math.max(platform.mostProcesses, runtime.engine.processes().length);
  }, 10);
  const url = String(runtime.urls.chaos);
  const callers = Array.from({ length: CALLERS }, (_, index) => new Caller(url, `caller-${index}`));
  const requests = new Requests(url, callers);
  const harmed = new Set<string>();

  async function control(route: string) {
    const response = await fetch(`${url}/chaos/${route}`);
    if (!response.ok) throw new Error(`${route} failed: ${await response.text()}`);
    return response.json();
  }

  return {
    callers,
    requests,
    platform,
    logs,
    control,
    /** The containers that the present fault has struck. Only their connections may break. */
    harmed,
    stats: (): Promise<FleetStats> => control("stats"),
    /** As the operating system has them, so that the engine's word is not taken for it. */
    processes: () => processesOf(mark),

    /** Picks a container that has callers, and counts it as harmed. */
    victim() {
      const inUse = runtime.engine
        .processes()
        .filter(
          ({ containerId: id }) => !harmed.has(id) && callers.some(({ container }) => container === id),
        );
      const victim = inUse[randomInt(inUse.length)] as (typeof inUse)[number];
      harmed.add(victim.containerId);
      return victim;
    },

    /** For each request id, the containers whose app has seen it. */
    arrivals(): Map<string, string[]> {
      const arrivals = new Map<string, string[]>();
      for (const [, id = "", container = ""] of folder.read("ledger").matchAll(/^(\S+) (\S+)$/gm)) {
        arrivals.set(id, [...(arrivals.get(id) ?? []), container]);
      }
      return arrivals;
    },

    async close() {
      clearInterval(counting);
      await Promise.all([requests.close(), ...callers.map((caller) => caller.hangUp())]);
      await runtime.close();
      folder.remove();
    },
  };
}
