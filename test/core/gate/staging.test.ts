// A gate that watches a simulated fleet through its steps.
import { expect, test } from "vitest";
import { Gate } from "../../../src/core/gate/gate.ts";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { GATE, sendRequests, stagingOf, steer } from "../staged/support.ts";
import { startFleet } from "../world/scenario.ts";

const busy = (fleet) => sendRequests(fleet, 50, () => undefined);
const quiet = (fleet) => fleet.run(SECOND);

function deploy(image, stepTime, eachSecond, changes = {}) {
  const fleet = startFleet();
  fleet.deployInSteps(image, { steps: [10, 50, 100], stepTime, gate: { ...GATE, timeout: MINUTE } });
  const { workerVersion, staging } = fleet.stats();
  const conditions = {
    expectVersion: workerVersion,
    acceptsSteps: true,
    deployId: staging.deployId,
    ...changes,
  };
  const gate = new Gate({ conditionsOf: () => conditions, window: 5 * SECOND, timeout: MINUTE }, fleet.now);
  for (;;) {
    eachSecond(fleet, gate);
    const stats = { ...fleet.stats(), fleet: "app", gatewayVersion: workerVersion };
    const verdict = gate.observe([{ stats }], fleet.now);
    if (verdict) return verdict;
  }
}

test("steps may take longer than the timeout, and the verdict has both sides of each", () => {
  const { outcome, elapsed, checks, staging } = deploy("v2", 2 * MINUTE, busy);
  expect([outcome, elapsed > 4 * MINUTE, staging[0].state]).toEqual(["passed", true, "finished"]);
  expect(checks.filter(({ name }) => name.endsWith("errors"))).toMatchObject([
    { name: "step-1-errors", measured: expect.stringMatching(/^new 0% of \d{3}, old 0% of \d{4}$/) },
    { name: "step-2-errors", status: "passed" },
  ]);
});

test("a step that fails fails the gate, and one without requests is missing data", () => {
  expect(deploy("flaky", MINUTE, busy)).toMatchObject({
    outcome: "failed",
    reason: expect.stringContaining("failed on errors"),
  });
  expect(deploy("v2", MINUTE, quiet)).toMatchObject({ outcome: "no-data", staging: [{ state: "aborted" }] });
});

test("a manual step passes once it has been judged, and not before", () => {
  expect(deploy("v2", null, busy)).toMatchObject({ outcome: "passed", staging: [{ state: "waiting" }] });
  expect(deploy("v2", null, quiet).outcome).toBe("no-data");
});

test("a promotion during the window is no breach", () => {
  const verdict = deploy("v2", null, (fleet, gate) => {
    if (gate.progress.held > SECOND) steer(fleet, "promote", { step: "all" });
    busy(fleet);
  });
  expect(verdict).toMatchObject({ outcome: "passed", staging: [{ state: "finished" }] });
});

test("a pause runs into the timeout", () => {
  const verdict = deploy("v2", MINUTE, (fleet) => {
    if (stagingOf(fleet).state === "running") steer(fleet, "pause");
    quiet(fleet);
  });
  expect(verdict).toMatchObject({ outcome: "no-data", staging: [{ state: "paused" }] });
});

test("another deploy's steps hold up no deploy, but a gate that expects the version waits for them", () => {
  expect(deploy("v2", null, quiet, { deployId: "later" }).outcome).toBe("passed");
  expect(deploy("v2", null, busy, { deployId: undefined, acceptsSteps: false }).outcome).toBe("failed");
});
