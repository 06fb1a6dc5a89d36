import * as fc from "fast-check";
import { expect, test } from "vitest";
import { HOUR, SECOND } from "../../src/protocol/duration.ts";
import { count, duration, oneOf, orAuto, percent, readFlag } from "../../src/protocol/values.ts";

const KINDS = {
  count: count(0, 100),
  duration: duration(SECOND, HOUR),
  percent: percent(),
  word: oneOf("pool", "shared"),
  auto: orAuto(count(0, 100)),
};

test.each([
  ["count", 7, 7],
  ["count", " 007 ", 7],
  ["duration", "10 m", 600_000],
  ["duration", "1500", 1500],
  ["duration", 1500, 1500],
  ["percent", "80%", 80],
  ["percent", "80 %", 80],
  ["percent", "0.5", 0.5],
  ["percent", 80, 80],
  ["word", " Pool ", "pool"],
  ["auto", "AUTO", "auto"],
  ["auto", "0", 0],
])("as a %s, %j is %j", (kind, value, read) => {
  expect(KINDS[kind].read(value, false)).toBe(read);
});

test.each([
  ["count", [-1, "-1", 101, 1.5, "1.5", "1e1", "0x10", "", " ", true, null, [1], Number.NaN]],
  ["duration", ["999ms", "61m", "soon", -1000, 1500.5, ["10s"]]],
  ["percent", ["101%", "-1", "%", "80%%", "", [80], Number.NaN]],
  ["word", ["poo", "", ["pool"]]],
  ["auto", ["automatic", 101]],
])("a %s refuses what is malformed or out of range", (kind, values) => {
  expect(values.filter((value) => KINDS[kind].read(value, false) !== undefined)).toEqual([]);
});

test("on the command line a duration needs a unit, and the error names the flag, the value and the range", () => {
  expect(readFlag("--for", KINDS.duration, "30s")).toBe(30_000);
  expect(() => readFlag("--for", KINDS.duration, "3000")).toThrow(
    expect.objectContaining({
      code: "usage",
      message: '--for cannot be "3000".',
      hint: "It must be a duration from 1s to 1h, with a unit such as 30s or 10m.",
    }),
  );
});

test.each(Object.keys(KINDS))(
  "given anything at all, a %s is refused or reads back from its own form",
  async (name) => {
    const kind = KINDS[name];
    const plausible = fc.stringMatching(/^ ?(\d{1,4}(\.\d)?) ?(s|m|%)?$|^(auto|pool)$/);
    const anything = fc.anything({ withNullPrototype: true });
    await fc.assert(
      fc.property(fc.oneof(plausible, anything), (value) => {
        let read: unknown;
        try {
          read = readFlag("--flag", kind, value);
        } catch (error) {
          expect(error).toMatchObject({ name: "FleetError", code: "usage" });
          return;
        }
        // A number as small as 1e-7 is shown in a form that nobody types.
        fc.pre(!String(read).includes("e-"));
        expect(kind.read(kind.format(read), true) === read).toBe(true);
      }),
      { numRuns: 500 },
    );
  },
);
