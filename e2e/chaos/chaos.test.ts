// 200 WebSockets and steady HTTP on a fleet in real workerd, through one fault after another.
// `npm run test:chaos` is the long form: more containers, default probes, longer outages and several rounds.
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { FAULTS, PATIENT } from "./faults.ts";
import { brokenPromises } from "./promises.ts";
import { CALLERS, startWorld, type World } from "./world.ts";

const COUNTS_RIGHT_WITHIN = 15_000;

const SHORT = {
  cap: 30,
  max: 10,
  liveness: { interval: 500, timeout: 1500, failures: 2 },
  rounds: 1,
  outage: 1,
};
const LONG = { cap: 10, max: 26, liveness: { failures: 4 }, rounds: 3, outage: 35 };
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

/** The containers whose count in `stats` is not what the clients hold. */
async function miscounts(): Promise<string[]> {
  const { containers } = await world.stats();
  const held = world.callers.flatMap(({ container }) => container ?? []);
  return [...new Set([...containers.map(({ id }) => id), ...held])].flatMap((id) => {
    const counted = containers.find((container) => container.id === id)?.connections;
    const sockets = held.filter((other) => other === id).length;
    return counted === sockets ? [] : `${id} has ${sockets} sockets and counts ${counted}`;
  });
}

/** Requests in flight count too, so exact counts can only be checked in a pause. */
async function timeUntilCountsAreRight(): Promise<number> {
  const began = performance.now();
  void world.requests.stop();
  await expect.poll(miscounts, PATIENT).toEqual([]);
  return performance.now() - began;
}

async function expectNoLeak(): Promise<void> {
  await vi.waitFor(async () => {
    const { containers, queue } = await world.stats();
    expect([queue.length, containers.filter(({ reserved }) => reserved > 0)]).toEqual([0, []]);
    const running = world.processes().map(({ containerId }) => containerId);
    expect(running.toSorted()).toEqual(containers.map(({ id }) => id).toSorted());
  }, PATIENT);
}

async function flowForAWhile(): Promise<void> {
  const { requests } = world;
  const before = requests.exchanges.length;
  requests.start();
  await expect.poll(() => requests.exchanges.length, PATIENT).toBeGreaterThan(before + 20);
}

const seconds = (milliseconds: number) => Math.round(milliseconds / 100) / 10;
const scenes = Array.from({ length: form.rounds }, () => FAULTS).flat();

test.for(scenes)("it survives: $name", { timeout: 300_000 }, async (fault, { onTestFailed }) => {
  const { callers, requests, harmed, logs } = world;
  onTestFailed(() => console.error(logs.slice(-30).join("\n")));
  await everyoneIsConnected();
  harmed.clear();
  await flowForAWhile();

  const struckAt = performance.now();
  await fault.strike(world, form.outage);
  const overAt = performance.now();
  let countsRightAfter = await timeUntilCountsAreRight();
  // Callers that wait for a new container come back under traffic, and must be counted as well.
  if (callers.some(({ container }) => !container)) {
    await flowForAWhile();
    await everyoneIsConnected();
    countsRightAfter = Math.max(countsRightAfter, await timeUntilCountsAreRight());
  }
  await requests.stop();
  await expectNoLeak();

  const exchanges = requests.exchanges.splice(0);
  const drops = callers.flatMap((caller) => caller.drops.splice(0));
  figures.push({
    fault: fault.name,
    "lasted (s)": seconds(overAt - struckAt),
    "counts right (s)": seconds(countsRightAfter),
    "all well (s)": seconds(performance.now() - overAt),
    "sockets cut": drops.length,
    requests: exchanges.length,
    failed: exchanges.filter(({ ok }) => !ok).length,
  });
  expect(brokenPromises(world, fault, exchanges, drops)).toEqual({});
  expect(countsRightAfter).toBeLessThan(COUNTS_RIGHT_WITHIN);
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
