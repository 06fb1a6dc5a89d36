// A cold burst: 200 WebSocket sessions at once, on a fleet at zero with 10 slots a container.
//
// `fleet` is the time until every session has had a message echoed. `processes` is the time to spawn the same
// 20 apps at once, with no workerd, until each says that it listens and has answered one request. That is the
// floor for any autoscaler. `processes+sessions` then also opens the 200 sessions, straight to the apps.
// Each run of the fleet has a new workerd, so its Worker, its coordinator and its storage are cold too.
import { once } from "node:events";
import { startChild } from "../../src/local/engine/child.ts";
import { appEnvironment } from "../../src/local/engine/environment.ts";
import { leasePort } from "../../src/local/net.ts";
import { Supervisor } from "../../src/local/supervisor.ts";
import { alternate, type Pace, printTable, ratios, spread } from "./compare.ts";
import { fleet, SERVER, withWorkers } from "./contenders.ts";
import { echo, openSocket, sendRequests } from "./load.ts";

const CONTAINERS = 20;
const CAP = 10;

function times<Result>(count: number, make: () => Promise<Result>): Promise<Result[]> {
  return Promise.all(Array.from({ length: count }, make));
}

async function openSession(url: string) {
  const socket = await openSocket(url, crypto.randomUUID());
  await echo(socket);
  return socket;
}

function throughFleet(): Promise<number> {
  return withWorkers({ fleet: fleet({ min: 0, max: CONTAINERS, cap: CAP }) }, async ({ urls, engine }) => {
    const startedAt = performance.now();
    await times(CONTAINERS * CAP, () => openSession(String(urls.fleet)));
    const took = performance.now() - startedAt;
    const running = engine.processes().length;
    if (running !== CONTAINERS) throw new Error(`The burst ran on ${running} containers.`);
    return took;
  });
}

async function directly(sessionsEach: number): Promise<number> {
  const supervisor = new Supervisor();
  const leases = await times(CONTAINERS, leasePort);
  const startedAt = performance.now();
  try {
    await Promise.all(
      leases.map(async ({ port }) => {
        // As the engine starts them, because Linux shares out processor time by session.
        const env = appEnvironment({ PORT: String(port) }, "");
        const app = await startChild([process.execPath, SERVER], { cwd: ".", env }, supervisor);
        await once(app.process.stdout, "data");
        const url = `http://127.0.0.1:${port}`;
        await sendRequests(url, () => "", 0, 1);
        await times(sessionsEach, () => openSession(url));
      }),
    );
    return performance.now() - startedAt;
  } finally {
    await supervisor.close();
    for (const lease of leases) lease.release();
  }
}

const RUNS = new Map([
  ["fleet", throughFleet],
  ["processes", () => directly(0)],
  ["processes+sessions", () => directly(CAP)],
]);

export async function burst({ rounds }: Pace): Promise<void> {
  const figures = await alternate([...RUNS.keys()], rounds, async (name) => Number(await RUNS.get(name)?.()));
  printTable(
    `A cold burst of ${CONTAINERS * CAP} sessions`,
    Object.entries(figures).map(([name, took]) => ({
      "": name,
      milliseconds: spread(took),
      "fleet ÷ this": name === "fleet" ? "" : spread(ratios(figures.fleet, took), 2),
    })),
  );
}
