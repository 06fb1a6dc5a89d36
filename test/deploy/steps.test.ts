import { expect, test, vi } from "vitest";
import { readSteps } from "../../src/cli/step-flags.ts";
import { FleetClient } from "../../src/client/client.ts";
import { planSteps } from "../../src/deploy/steps.ts";
import { startStandIn, statsWith, TOKEN } from "../client/stand-in.ts";

const GATE = { window: 5000, conditions: { maxErrorRate: 1 } };

test("the flags make a plan, whose steps end at 100 and last as long as --for", () => {
  expect(readSteps({ steps: "10%, 50" }, undefined, 0)).toEqual({
    steps: [10, 50, 100],
    stepTime: 60_000,
    gate: null,
  });
  expect(readSteps({ steps: "1,100", for: "5s" }, GATE, 9000)).toEqual({
    steps: [1, 100],
    stepTime: 5000,
    gate: { minRequests: 50, timeout: 9000, maxErrorRate: 1 },
  });
  expect(readSteps({ steps: "5", "step-time": "manual" }, undefined, 0).stepTime).toBeNull();
});

test.each([
  ...["", "100", "0,50", "50,10", "10,10", "10,150", "2.5", "10;50", "10,,50", "100,100"].map((steps) => [
    { steps },
    `--steps cannot be "${steps}"`,
  ]),
  [{ steps: "10", "step-time": "30" }, '--step-time cannot be "30"'],
  [{ "step-time": "1m" }, "--step-time is for a staged rollout"],
  [{ steps: "10", "min-requests": "5" }, "--min-requests is for the gate"],
])("%j is refused", (args, message) => {
  expect(() => readSteps(args, undefined, 0)).toThrow(message);
});

async function plan(changes, options = {}, secrets = ["FLEET_ADMIN_TOKEN"]) {
  const fleet = await startStandIn();
  fleet.show(statsWith([], changes));
  fleet.methods.planRollout = vi.fn((request) => request);
  const reporter = { warn: vi.fn(), done() {} };
  const live = {
    live: { secrets },
    endpoint: { url: fleet.url, tokens: [TOKEN], headers: {} },
    note: { id: "ours" },
  };
  const staging = { steps: [10, 100], stepTime: null, gate: null };
  const result = await planSteps(live, { staging, ...options }, reporter, new AbortController().signal).catch(
    ({ message }) => message,
  );
  return [result, fleet.methods.planRollout.mock.calls.length, ...reporter.warn.mock.calls.flat()];
}

test("a fleet gets the plan before the upload, unless it cannot follow one", async () => {
  const refusal = (text) => [expect.stringContaining(text), 0];
  expect(await plan({})).toEqual([true, 1]);
  expect(await plan({ staging: undefined })).toEqual(refusal("too old for staged rollouts"));
  expect(await plan({ schedulingPolicy: "default" })).toEqual(
    refusal("Cloudflare replaces the containers itself"),
  );
  expect(await plan({ config: { routingMode: "shared" } })).toEqual(refusal("in shared mode"));
  expect(await plan({}, { fleet: "other" })).toEqual(refusal('no fleet "other"'));
  expect(await plan({}, {}, [])).toEqual([false, 0, expect.stringContaining("first deploy")]);
});

test("an older fleet says that it cannot steer a rollout", async () => {
  const { url } = await startStandIn();
  await expect(new FleetClient({ url, token: TOKEN }).promoteRollout()).rejects.toMatchObject({
    code: "incompatible",
    message: 'The fleet is too old to know the call "rollout".',
  });
});
