import * as fc from "fast-check";
import { expect, test } from "vitest";
import {
  DAY,
  formatDuration,
  formatElapsed,
  HOUR,
  MINUTE,
  parseDuration,
  SECOND,
} from "../../src/protocol/duration.ts";

test.each([
  ["10m", 10 * MINUTE],
  ["10 m", 10 * MINUTE],
  [" 10 Minutes ", 10 * MINUTE],
  ["1h30m", 90 * MINUTE],
  ["1h 30m", 90 * MINUTE],
  ["1.5h", 90 * MINUTE],
  [".5s", 500],
  ["250ms", 250],
  ["2d", 2 * DAY],
  ["0", 0],
])("%j is %i ms", (text, ms) => {
  expect(parseDuration(text)).toBe(ms);
});

test.each([
  "",
  "10",
  "m",
  "-5s",
  "1h30",
  "1e3s",
  "1,5h",
  "10 months",
  "1.s",
  "1.2.3s",
  "5s!",
  "1m30m",
  "1h.5m1h",
  "１０m",
  `${"9".repeat(30)}d`,
])("%j is no duration", (text) => {
  expect(parseDuration(text)).toBeUndefined();
});

test("a formatted duration reads back exactly", async () => {
  await fc.assert(fc.property(fc.maxSafeNat(), (ms) => parseDuration(formatDuration(ms)) === ms));
});

test("parts add up, however they are spaced and spelled", async () => {
  const part = (scale, ...names) =>
    fc.tuple(fc.nat(999), fc.constantFrom("", " "), fc.constantFrom(...names)).map(([amount, gap, name]) => ({
      text: `${amount}${gap}${name}${gap}`,
      ms: amount * scale,
    }));
  const parts = fc.tuple(
    part(HOUR, "h", "HR", "hours"),
    part(MINUTE, "m", "min"),
    part(SECOND, "s", "sec"),
    part(1, "ms"),
  );
  await fc.assert(
    fc.property(parts, (all) => {
      expect(parseDuration(all.map(({ text }) => text).join(""))).toBe(
        all.reduce((sum, { ms }) => sum + ms, 0),
      );
    }),
  );
});

test("any text gives a whole number of milliseconds or nothing", async () => {
  const nearMiss = fc.string({ unit: fc.constantFrom(..."0019. -hmsde") });
  const isSound = (ms) => ms === undefined || (Number.isSafeInteger(ms) && ms >= 0);
  await fc.assert(
    fc.property(fc.oneof(nearMiss, fc.string({ unit: "binary" })), (text) => isSound(parseDuration(text))),
    { numRuns: 2000 },
  );
});

test.each([
  [0, "0s"],
  [-20, "0s"],
  [340.4, "340ms"],
  [4249, "4.2s"],
  [9999, "10s"],
  [200_400, "3m20s"],
  [5 * HOUR + 100 * SECOND, "5h2m"],
  [DAY + 100 * MINUTE, "1d2h"],
])("%d ms have elapsed as %s", (ms, text) => {
  expect(formatElapsed(ms)).toBe(text);
});

test("an elapsed time is never more than 5% off", async () => {
  await fc.assert(
    fc.property(fc.nat(24 * DAY), (ms) => Math.abs(parseDuration(formatElapsed(ms)) - ms) <= ms * 0.05),
  );
});
