import { describe, expect, test } from "vitest";
import { Forecast } from "../../../src/core/fleet/scaling/forecast.ts";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

/** The headroom in each second. */
function follow(demandAt, seconds, { startTime = 4 * SECOND, forecast = new Forecast(0, 0) } = {}) {
  return Array.from({ length: seconds }, (_, second) => {
    forecast.observe(demandAt(second), startTime, second * SECOND);
    return forecast.slots;
  });
}

test("steady growth gets room for more than one start's worth", () => {
  for (const startTime of [SECOND, 4 * SECOND, 30 * SECOND]) {
    const perStart = (10 * startTime) / SECOND;
    const slots = follow((second) => 10 * second, 200, { startTime }).at(-1);
    expect(slots).toBeGreaterThan(perStart);
    expect(slots).toBeLessThanOrEqual(3 * perStart);
  }
});

test("a single burst asks for nothing, wherever it falls", () => {
  for (let at = 10; at < 15; at++) {
    const burst = (second) => Math.min(200, Math.max(0, second - at) * 100);
    expect(Math.max(...follow(burst, 60))).toBe(0);
  }
});

test("bursts that recur get room for the next one, and little more at their peak", () => {
  const slots = follow((second) => (second % 30 >= 20 ? 100 : 0), 300);
  expect(slots[285]).toBeGreaterThanOrEqual(100);
  expect(slots[295]).toBeLessThanOrEqual(10);
});

test("it returns to zero five minutes after demand last rose", () => {
  const slots = follow((second) => Math.min(second, 60), 370);
  expect(slots[300]).toBeGreaterThan(0);
  expect(slots.at(-1)).toBe(0);
});

describe("after a restart", () => {
  test("the stored value holds until the lost history would have expired", () => {
    const slots = follow(() => 50, 320, { forecast: new Forecast(12, 0) });
    expect([slots[0], slots[299], slots.at(-1)]).toEqual([12, 12, 0]);
  });

  test("reports that trickle back are not taken for growth", () => {
    const forecast = new Forecast(0, 0);
    forecast.awaitRecount(0);
    const recount = (second) => Math.min(second, 10) * 1000;
    expect(Math.max(...follow(recount, 60, { forecast, startTime: SECOND }))).toBe(0);
  });

  test("a fleet keeps its spare containers", () => {
    const fleet = startFleet({ headroom: "auto", scaleDownIdleTime: 0 });
    for (let wave = 0; wave < 5; wave++) {
      fleet.burst(10);
      fleet.run(5 * SECOND);
    }
    const before = fleet.running();
    expect(before.length).toBeGreaterThan(5);
    fleet.coordinator.restart();
    fleet.run(MINUTE);
    expect(fleet.running()).toEqual(before);
  });
});
