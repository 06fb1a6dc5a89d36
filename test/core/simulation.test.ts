import { expect, test } from "vitest";
import { EVENT_TYPES } from "../../src/protocol/events.ts";
import { simulate } from "./simulation/play.ts";

test("1,000 histories of faults break no invariant, and reach every kind of event", {
  timeout: 240_000,
}, async () => {
  const seen = new Set();
  await simulate({ seed: 1, numRuns: 1000 }, ({ coordinator }) => {
    for (const { type } of coordinator.events) seen.add(type);
  });
  expect([...seen].toSorted()).toEqual(EVENT_TYPES.toSorted());
});

test("a seed gives the same histories, step for step", async () => {
  const runs = [[], []];
  for (const run of runs) {
    await simulate({ seed: 7, numRuns: 20 }, ({ clock, coordinator }) =>
      run.push([clock.steps, coordinator.events]),
    );
  }
  expect(runs[0]).toHaveLength(20);
  expect(runs[1]).toEqual(runs[0]);
});
