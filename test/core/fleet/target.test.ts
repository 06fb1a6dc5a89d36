import { expect, test } from "vitest";
import { splitOf } from "../../../src/core/fleet/rollout/split.ts";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

const SETTINGS = {
  minContainers: 1,
  maxContainers: 3,
  targetConnectionsPerContainer: 4,
  maxConnectionsPerContainer: 10,
};

function connectSlowly(fleet, count) {
  return Array.from({ length: count }, (_, index) => {
    const client = fleet.connect(`user-${index}`);
    fleet.run(5 * SECOND);
    return client;
  });
}

test("the fleet grows at its target, and the session that passes it does not wait", () => {
  const fleet = startFleet(SETTINGS);
  connectSlowly(fleet, 9);
  expect(fleet.loads()).toEqual([5, 4, 0]);
  expect(fleet.stats()).toMatchObject({ capacity: 12, utilization: 75 });
});

test("at the maximum it fills its containers evenly, and refuses only at their limit", () => {
  const fleet = startFleet({ ...SETTINGS, minContainers: 3 });
  connectSlowly(fleet, 21);
  expect(fleet.loads()).toEqual([7, 7, 7]);
  const more = fleet.burst(10);
  expect(fleet.loads()).toEqual([10, 10, 10]);
  expect(more.filter(({ rejection }) => rejection)).toHaveLength(1);
});

test("it shrinks to what the target needs", () => {
  const fleet = startFleet({ ...SETTINGS, scaleDownIdleTime: "10s" });
  fleet.close(connectSlowly(fleet, 12).slice(3));
  fleet.run(MINUTE);
  expect(fleet.loads()).toEqual([3]);
});

test("a target above the limit changes nothing", () => {
  const fleet = startFleet({ ...SETTINGS, targetConnectionsPerContainer: 50 });
  fleet.burst(11);
  expect(fleet.running()).toHaveLength(2);
});

test("in a step, a new container above the target does not leave the old side empty", () => {
  const input = { share: 50, target: 2, limit: 2, slotsPerContainer: 4, fewest: 1, most: Infinity };
  expect(splitOf(input, { usedSlots: 8, currentSlots: 8 })).toEqual({ new: 1, old: 1 });
});
