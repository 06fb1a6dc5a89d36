import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { fleetctlPolicy } from "../../src/simulate/core-host.ts";
import { generate } from "../../src/simulate/patterns.ts";
import { play } from "../../src/simulate/play.ts";
import { tune } from "../../src/simulate/tune.ts";
import { scenarioOf } from "./support.ts";

const waves = generate(
  { span: 5 * MINUTE, duration: 30 * SECOND, level: (at) => Math.sin(at / MINUTE) ** 2 },
  50,
);
const replay = (settings = {}) => play(fleetctlPolicy, scenarioOf(waves, settings));

test("the tuned settings give the reported outcome, and no others on a grid are cheaper", async () => {
  const { knobs, outcome } = await tune(scenarioOf(waves), await replay(), { maxWaitedPercent: 1 });
  expect(outcome.waitedPercent).toBeLessThanOrEqual(1);
  expect(await replay(knobs)).toEqual(outcome);
  const rivals = [];
  for (const headroom of [0, 4, 8, 12, 16, "auto"])
    for (const scaleDownIdleTime of [0, 30 * SECOND, 5 * MINUTE])
      rivals.push(await replay({ headroom, scaleDownIdleTime }));
  const costs = rivals
    .filter(({ waitedPercent }) => waitedPercent <= 1)
    .map((rival) => rival.containerSeconds);
  expect(costs.length).toBeGreaterThan(0);
  expect(outcome.containerSeconds).toBeLessThanOrEqual(Math.min(...costs));
});

test.each([{ headroom: 13 }, { scaleDownIdleTime: 77 * SECOND }])(
  "a setting that is given stays: %j",
  async (fixed) => {
    const tuning = await tune(scenarioOf(waves, fixed), await replay(fixed), { maxWaitedPercent: 1, fixed });
    expect(tuning).toMatchObject({ meetsGoal: true, knobs: fixed });
  },
);
