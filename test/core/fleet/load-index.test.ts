import { expect, test } from "vitest";
import { LoadIndex } from "../../../src/core/fleet/containers/load-index.ts";

function pick(loads, minimum) {
  const index = new LoadIndex();
  for (const [at, load] of loads.entries()) index.add({ record: { number: at + 1 }, load }, load);
  return index.pick(minimum, 10)?.load;
}

test.each([
  ["the least loaded, when all are needed", [10, 6, 8], 1, 6],
  ["the least loaded of the minimum", [3, 0, 1], 3, 0],
  ["not one whose sessions would fit in the others", [9, 1, 8, 7], 1, 7],
  ["not an empty spare", [0, 10, 9], 1, 9],
  ["the fullest surplus one, when the rest are full", [10, 10, 1, 4, 0], 2, 4],
  ["an empty spare, when nothing else has room", [10, 12, 0], 1, 0],
  ["none, when all are full", [10, 15], 2, undefined],
])("a new session gets %s", (_, loads, minimum, expected) => {
  expect(pick(loads, minimum)).toBe(expected);
});
