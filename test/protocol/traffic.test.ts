import * as fc from "fast-check";
import { expect, test } from "vitest";
import {
  addTraffic,
  LATENCY_BOUNDS,
  latencyPercentile,
  noTraffic,
  recordRequest,
  trafficSince,
} from "../../src/protocol/traffic.ts";

const requests = fc.array(fc.tuple(fc.oneof(fc.nat(300), fc.nat(30_000)), fc.boolean()), {
  minLength: 1,
  maxLength: 60,
});

function trafficOf(answers) {
  const traffic = noTraffic();
  for (const [latency, failed] of answers) recordRequest(traffic, latency, failed);
  return traffic;
}

test("a request lands in the first bucket that holds it", () => {
  const traffic = trafficOf([5, 6, 60_000].map((latency) => [latency, latency === 6]));
  expect(traffic).toEqual({
    requests: 3,
    errors: 1,
    latencySum: 60_011,
    latencyCounts: [1, 1, ...Array(10).fill(0), 1],
  });
});

test("totals add up, and the difference between two readings is what came between", async () => {
  await fc.assert(
    fc.property(requests, requests, (first, second) => {
      const both = trafficOf([...first, ...second]);
      expect(addTraffic(trafficOf(first), trafficOf(second))).toEqual(both);
      expect(trafficSince(trafficOf(first), both)).toEqual(trafficOf(second));
    }),
  );
});

test("totals that fell were reset, so all of the later reading is new", () => {
  const later = trafficOf([[1, false]]);
  expect(trafficSince(trafficOf(Array(5).fill([1, false])), later)).toEqual(later);
});

test("no two readings give a negative figure, or more errors than requests", async () => {
  const few = fc.array(fc.tuple(fc.nat(5), fc.boolean()), { maxLength: 4 });
  await fc.assert(
    fc.property(few, few, (before, after) => {
      const { requests, errors, latencySum } = trafficSince(trafficOf(before), trafficOf(after));
      return errors >= 0 && errors <= requests && latencySum >= 0;
    }),
    { numRuns: 1000 },
  );
});

test("a percentile lies in the same bucket as the true one", async () => {
  await fc.assert(
    fc.property(requests, fc.constantFrom(0.5, 0.95, 1), (answers, fraction) => {
      const sorted = answers.map(([latency]) => latency).sort((a, b) => a - b);
      const bucket = LATENCY_BOUNDS.findIndex(
        (bound) => sorted[Math.ceil(fraction * sorted.length) - 1] <= bound,
      );
      const estimate = latencyPercentile(trafficOf(answers), fraction);
      return estimate >= (LATENCY_BOUNDS[bucket - 1] ?? 0) && estimate <= LATENCY_BOUNDS[bucket];
    }),
  );
});

test("no traffic has no percentile, and the slowest is given as the last bound", () => {
  expect(latencyPercentile(noTraffic(), 0.95)).toBeNull();
  expect(latencyPercentile(trafficOf([[90_000, false]]), 0.95)).toBe(30_000);
});
