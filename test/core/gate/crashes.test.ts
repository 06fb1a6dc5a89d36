// The gate and the rollout, on a whole fleet whose containers die well after they were ready.
import { expect, test } from "vitest";
import { Gate } from "../../../src/core/gate/gate.ts";
import { SECOND } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

function crashLate(fleet, image: string) {
  const start = fleet.platform.start.bind(fleet.platform);
  let count = 0;
  fleet.platform.start = (id, started) => {
    start(id, started);
    if (started !== image) return;
    fleet.clock.after(9 * SECOND + ((count++ * 1300) % 4000), () => fleet.platform.exit(id, 137));
  };
  return () => {
    fleet.platform.start = start;
  };
}

/** `each` runs between readings. The minimum is left out, so that only the crashes can fail it. */
function gateOn(fleet, each: (second: number) => unknown = () => {}, platform = undefined) {
  const conditionsOf = () => ({ expectVersion: "worker-2", minReady: 0 });
  const gate = new Gate({ conditionsOf, window: 30 * SECOND, timeout: 300 * SECOND }, fleet.now);
  for (let second = 0; ; second++) {
    const stats = { ...fleet.stats(), fleet: "app", gatewayVersion: "worker-2" };
    const verdict = gate.observe([{ stats, platform: platform?.(second) }], fleet.now);
    if (verdict) return verdict;
    each(second);
    fleet.run(SECOND);
  }
}

test("an image whose containers keep crashing fails the gate, with the exit code", () => {
  const fleet = startFleet({ headroom: 10 });
  fleet.burst(60);
  const mend = crashLate(fleet, "v2");
  fleet.deploy("v2", {}, "worker-2");
  const { outcome, reason } = gateOn(fleet);
  mend();
  expect([outcome, reason]).toEqual(["failed", expect.stringMatching(/crashed after being ready.*code 137/)]);
});

test("such an image halts a rollout that is under way, and the old one takes over again", () => {
  const fleet = startFleet({ minContainers: 12, maxContainers: 12 });
  fleet.platform.startTime = 4 * SECOND;
  crashLate(fleet, "v2");
  fleet.deploy("v2");
  fleet.until(() => !["canary", "rolling"].includes(fleet.stats().rollout.phase));
  expect(fleet.stats().rollout).toMatchObject({ phase: "halted", exitCode: 137 });
  fleet.until(() => fleet.images().join() === Array(12).fill("v1").join());
});

test("one crash passes, and is shown. Those before the gate began do not count", () => {
  const fleet = startFleet();
  for (const id of fleet.running()) fleet.platform.exit(id, 1);
  fleet.run(10 * SECOND);
  fleet.deploy("v1", {}, "worker-2");
  const verdict = gateOn(fleet, (second) => second === 3 && fleet.platform.exit("container-3", 9));
  expect(verdict.outcome).toBe("passed");
  expect(verdict.checks.find(({ name }) => name === "crash-loop").measured).toMatch(/^1 container.*code 9/);
});

test("crashes of the old version and the platform's refusals do not count", () => {
  const fleet = startFleet({ minContainers: 4 });
  fleet.deploy("v2", {}, "worker-2");
  const verdict = gateOn(fleet, (second) => {
    fleet.platform.capacity = second < 8 ? 0 : Infinity;
    if (second === 2) for (const id of ["container-1", "container-2"]) fleet.platform.exit(id, 1);
  });
  expect(fleet.stats().counters.failed).toBeGreaterThan(3);
  expect(verdict.outcome).toBe("passed");
});

test("nor do containers that the platform's own rollout ends", () => {
  const fleet = startFleet();
  fleet.deploy("v1", {}, "worker-2");
  const verdict = gateOn(
    fleet,
    (second) => second === 2 && fleet.running().map((id) => fleet.platform.exit(id, 137)),
    (second) => ({ isDone: second > 5, text: "" }),
  );
  expect([fleet.stats().crashes.length, verdict.outcome]).toEqual([2, "passed"]);
});
