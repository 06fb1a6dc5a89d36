// 200 WebSockets and steady HTTP on a fleet in real workerd, through one fault after another.
// `npm run test:chaos` is the long form: more containers, default probes, longer outages and several rounds.
import { afterAll, beforeAll, expect, test } from "vitest";
import { FAULTS, type Fault, PATIENT } from "./faults.ts";
import type { Exchange } from "./requests.ts";
import { CALLERS, startWorld, type World } from "./world.ts";

const COUNTS_RIGHT_WITHIN = 15_000;

const SHORT = {
  cap: 30,
  max: 10,
  liveness: { interval: 500, timeout: 1500, failures: 2 },
  rounds: 1,
  outage: 1,
};
const LONG = { cap: 10, max: 26, liveness: {}, rounds: 3, outage: 35 };
const form = import.meta.env.MODE === "long" ? LONG : SHORT;

let world: World;
const figures: Record<string, string | number>[] = [];

beforeAll(async () => {
  world = await startWorld(form);
});

afterAll(async () => {
  await world?.close();
  console.table(figures);
});

function everyoneIsConnected(): Promise<void> {
  return expect.poll(() => world.callers.filter(({ container }) => container).length, PATIENT).toBe(CALLERS);
}

/** Where `stats` differs from what the clients and the operating system say. */
async function miscounts(): Promise<string[]> {
  const { containers, queue } = await world.stats();
  const running = world.processes().map(({ containerId }) => containerId);
  const held = world.callers.flatMap(({ container }) => container ?? []);
  const wrong = [...new Set([...containers.map(({ id }) => id), ...running, ...held])].flatMap((id) => {
    const { connections, reserved } = containers.find((container) => container.id === id) ?? {};
    const sockets = held.filter((other) => other === id).length;
    const processes = running.filter((other) => other === id).length;
    if (connections === sockets && reserved === 0 && processes === 1) return [];
    return `${id}: ${connections} counted, ${reserved} reserved, ${sockets} sockets, ${processes} processes`;
  });
  return queue.length === 0 ? wrong : [...wrong, `${queue.length} queued`];
}

/** A request may fail with a container that was harmed, or be turned away unseen for a cause that the fault gives. */
function isExcused(
  { id, home, container, status, retryAfter, body }: Exchange,
  fault: Fault,
  arrivals: Map<string, string[]>,
) {
  if (home !== undefined && !world.harmed.has(home)) return false;
  if (status !== 503) return world.harmed.has(container ?? arrivals.get(id)?.[0] ?? "");
  return !arrivals.has(id) && Number(retryAfter) > 0 && fault.excuses?.includes(JSON.parse(body).error.code);
}

const scenes = Array.from({ length: form.rounds }, () => FAULTS).flat();

test.for(scenes)("the fleet recovers when $name", { timeout: 300_000 }, async (fault, { onTestFailed }) => {
  const { callers, requests, harmed, logs } = world;
  onTestFailed(async () => console.error(logs.slice(-30).join("\n"), await world.stats()));
  await everyoneIsConnected();
  harmed.clear();
  requests.start();
  await expect.poll(() => requests.exchanges.length, PATIENT).toBeGreaterThan(20);

  const struckAt = performance.now();
  let overAt = struckAt;
  try {
    await fault.strike(world, form.outage);
    overAt = performance.now();
    const served = requests.exchanges.length;
    await expect.poll(() => requests.exchanges.length, PATIENT).toBeGreaterThan(served + 20);
    await everyoneIsConnected();
  } finally {
    // Requests in flight count too, so the counts can only be checked exactly in a pause.
    await requests.stop();
  }
  await expect.poll(miscounts, PATIENT).toEqual([]);
  const countsRightAfter = performance.now() - overAt;

  const exchanges = requests.exchanges.splice(0);
  const drops = callers.flatMap((caller) => caller.drops.splice(0));
  const failed = exchanges.filter(({ ok }) => !ok);
  const arrivals = world.arrivals();
  figures.push({
    fault: fault.name,
    "lasted (s)": Math.round((overAt - struckAt) / 100) / 10,
    "counts right after (s)": Math.round(countsRightAfter / 100) / 10,
    "sockets dropped": drops.length,
    requests: exchanges.length,
    failed: failed.length,
  });

  expect
    .soft(
      drops.filter(({ container }) => !harmed.has(container)),
      "sockets cut on other containers",
    )
    .toEqual([]);
  expect
    .soft(
      failed.filter((exchange) => !isExcused(exchange, fault, arrivals)),
      "requests that failed",
    )
    .toEqual([]);
  expect
    .soft(
      [...arrivals].filter(([, seen]) => seen.length > 1),
      "requests that reached the app twice",
    )
    .toEqual([]);
  const served = exchanges.filter(({ ok }) => ok);
  expect
    .soft(
      served.filter(({ id, container }) => arrivals.get(id)?.[0] !== container),
      "requests missing from the ledger",
    )
    .toEqual([]);
  expect
    .soft(
      served.filter(({ home, container }) => home && !harmed.has(home) && container !== home),
      "split sessions",
    )
    .toEqual([]);
  expect
    .soft(callers.filter(({ garbled }) => garbled > 0).length, "callers with messages lost or out of order")
    .toBe(0);
  expect.soft(countsRightAfter).toBeLessThan(COUNTS_RIGHT_WITHIN);
});

test("it never ran more than its maximum, or started an id twice", () => {
  const { mostProcesses, starts } = world.platform;
  expect(mostProcesses).toBeGreaterThanOrEqual(CALLERS / form.cap);
  expect(mostProcesses).toBeLessThanOrEqual(form.max);
  expect(starts).toEqual([...new Set(starts)]);
});

test("when the callers vanish, it goes back to zero and leaves no process", async () => {
  await Promise.all(world.callers.map((caller) => caller.hangUp()));
  await expect.poll(world.stats, PATIENT).toMatchObject({ totalContainers: 0, totalConnections: 0 });
  expect(world.processes()).toEqual([]);
});
