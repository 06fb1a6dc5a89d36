import { describe, expect, test } from "vitest";
import { Fleet } from "../../src/core/fleet/fleet.ts";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { knativePolicy } from "../../src/simulate/baselines/knative.ts";
import { leastLoadedPolicy } from "../../src/simulate/baselines/least-loaded.ts";
import { fleetctlPolicy, hostedPolicy } from "../../src/simulate/core-host.ts";
import { generate, PATTERNS } from "../../src/simulate/patterns.ts";
import { play } from "../../src/simulate/play.ts";
import { scenarioOf, workloadOf } from "./support.ts";

const replay = (...args: Parameters<typeof scenarioOf>) => play(fleetctlPolicy, scenarioOf(...args));

describe("a replay through the core", () => {
  test("begins with the minimum ready, and bills it for the whole workload", async () => {
    const outcome = await replay(workloadOf([20, 0, 100]));
    expect(outcome).toMatchObject({ containerSeconds: 200, waited: 0, starts: 0, durationMs: 100_000 });
  });

  test("makes those who find no room wait for one start, and bills that start", async () => {
    const outcome = await replay(workloadOf([50, 0, 100]));
    expect(outcome).toMatchObject({ waitedPercent: 60, peakContainers: 5, peakDemand: 50, rejected: 0 });
    expect(outcome).toMatchObject({ p50WaitMs: 4000, p99WaitMs: 4000, containerSeconds: 5 * 104 });
  });

  test("takes percentiles over all sessions", async () => {
    expect(await replay(workloadOf([21, 0, 100]))).toMatchObject({ p95WaitMs: 0, p99WaitMs: 4000 });
  });

  test("counts a rejected session as one that waited", async () => {
    const outcome = await replay(workloadOf([25, 0, 100]), { maxContainers: 2 });
    expect(outcome).toMatchObject({ rejected: 5, waited: 5, peakContainers: 2 });
    expect(outcome.maxWaitMs).toBe(3.5 * 4000);
  });

  test("stops billing a fleet at zero, and wakes it again", async () => {
    const outcome = await replay(workloadOf([1, 0, 10], [1, 3600, 10]), {
      minContainers: 0,
      scaleDownIdleTime: 30_000,
    });
    expect(outcome).toMatchObject({ starts: 2, waited: 2, awakeSeconds: outcome.containerSeconds });
    expect(outcome.containerSeconds).toBeCloseTo(4 + 10 + 30 + 4 + 10, -0.5);
  });

  test("gives each session a container in session mode", async () => {
    const outcome = await replay(workloadOf([5, 0, 10]), {
      routingMode: "session",
      minContainers: 0,
      headroom: 2,
    });
    expect(outcome).toMatchObject({ waited: 3, peakContainers: 7 });
  });

  test("comes out the same with WebSockets and session ids", async () => {
    const scenario = scenarioOf(generate(PATTERNS.spike, 60));
    const sticky = await play(hostedPolicy({ Coordinator: Fleet, sticky: true }), scenario);
    expect(sticky.waited).toBeGreaterThan(0);
    expect(sticky).toEqual(await play(fleetctlPolicy, scenario));
  });

  test("can be interrupted", async () => {
    const run = play(fleetctlPolicy, scenarioOf(workloadOf([1, 0, 86_400])), {
      signal: AbortSignal.abort("stop"),
    });
    await expect(run).rejects.toBe("stop");
  });
});

describe("the baselines", () => {
  test("least-loaded stops a container after ten idle minutes", async () => {
    const outcome = await play(leastLoadedPolicy, scenarioOf(workloadOf([30, 0, 6], [1, 1000, 0])));
    expect(outcome).toMatchObject({ waited: 10, peakContainers: 3 });
    expect(outcome.containerSeconds).toBeCloseTo(2 * 1000 + 606, -0.5);
  });

  test("least-loaded keeps every container alive on a trickle, which fleetctl does not", async () => {
    const trickle = Array.from({ length: 120 }, (_, n) => [5, 60 + n * 30, 10]);
    const scenario = scenarioOf(workloadOf([50, 0, 10], ...trickle));
    expect((await play(leastLoadedPolicy, scenario)).timeline.at(-1).capacity).toBe(50);
    expect((await play(fleetctlPolicy, scenario)).timeline.at(-1).capacity).toBe(20);
  });

  test("Knative settles at 70% of the cap, and shrinks once the load has gone", async () => {
    const { timeline } = await play(knativePolicy, scenarioOf(workloadOf([70, 0, 600], [1, 1200, 0])));
    expect(timeline[100]).toMatchObject({ demand: 70, capacity: 100 });
    expect(timeline.at(-1).capacity).toBe(20);
  });
});

test.each([
  ["fast", SECOND],
  ["slow", MINUTE / 2],
])("auto headroom spares most sessions of a spike their wait, with %s starts", async (_, startTime) => {
  const workload = generate({ ...PATTERNS.spike, span: 30 * MINUTE, duration: 5 * MINUTE }, 500);
  const none = await replay(workload, { maxContainers: 200 }, startTime);
  const auto = await replay(workload, { maxContainers: 200, headroom: "auto" }, startTime);
  expect(auto.waited).toBeLessThan(none.waited / 2);
  expect(auto.containerSeconds).toBeLessThan(none.containerSeconds * 1.2);
});
