import * as fc from "fast-check";
import { expect, test } from "vitest";
import {
  findContradiction,
  formatSetting,
  readSettings,
  resolveSettings,
  SETTING_KEYS,
  SETTINGS,
  settingsInVars,
} from "../../src/protocol/settings.ts";

test("the defaults are the documented ones", () => {
  expect(resolveSettings({}).values).toEqual({
    routingMode: "autoscale",
    targetConnectionsPerContainer: 0,
    minContainers: 2,
    maxContainers: 20,
    maxConnectionsPerContainer: 10,
    scaleDownIdleTime: 600_000,
    headroom: 0,
    containerPoolSize: 5,
    sessionTtl: 300_000,
    queueTimeout: "auto",
    startTimeout: 120_000,
    stopGrace: 10_000,
    streamIdleTimeout: 900_000,
    socketIdleTimeout: 0,
    sessionAffinity: "none",
    sessionOverflow: 2,
    responseHeaderTimeout: 0,
    unresponsiveTimeout: 120_000,
    drainTimeout: 0,
    maxContainerAge: 0,
    sessionDrainTimeout: 3_600_000,
  });
});

test.each(SETTING_KEYS)("%s, as it is shown, can be typed back in", (key) => {
  const value = SETTINGS[key].default;
  expect(readSettings({ [key]: formatSetting(key, value) }, "flags")).toEqual({ [key]: value });
});

test("an override beats code, code beats a var, and zero is a value", () => {
  const { values, sources } = resolveSettings({
    override: { minContainers: 0 },
    code: { minContainers: 1, headroom: 2 },
    var: { minContainers: 3, headroom: 4, stopGrace: 5 },
  });
  expect(values).toMatchObject({ minContainers: 0, headroom: 2, stopGrace: 5 });
  expect(sources).toMatchObject({
    minContainers: "override",
    headroom: "code",
    stopGrace: "var",
    sessionTtl: "default",
  });
});

test("a var with the fleet's name in front beats the plain one", () => {
  const vars = { MIN_CONTAINERS: "1", EU_WEST_MIN_CONTAINERS: "3", MAX_CONTAINERS: 9, OTHER: "x" };
  expect(readSettings(settingsInVars(vars, "eu-west"), "data")).toEqual({
    minContainers: 3,
    maxContainers: 9,
  });
  expect(readSettings(settingsInVars(vars, "us"), "data")).toEqual({ minContainers: 1, maxContainers: 9 });
});

test("a duration in a var may be milliseconds, and on the command line needs a unit", () => {
  expect(readSettings({ scaleDownIdleTime: "600000" }, "data")).toEqual({ scaleDownIdleTime: 600_000 });
  expect(() => readSettings({ scaleDownIdleTime: "600000" }, "flags")).toThrow(
    '--idle (SCALE_DOWN_IDLE_TIME) cannot be "600000".',
  );
});

test("a bad value is refused with the setting, the value and the range", () => {
  expect(() => readSettings({ minContainers: "abc" }, "data")).toThrow(
    expect.objectContaining({
      code: "invalid_setting",
      message: 'MIN_CONTAINERS cannot be "abc".',
      hint: "It must be a whole number from 0 to 10000.",
    }),
  );
});

test.each(["min", "constructor", "__proto__"])("there is no setting %s", (key) => {
  expect(() => readSettings({ [key]: 1 }, "data")).toThrow(`There is no setting "${key}".`);
});

test("a default gives way to a low maximum, and a chosen value contradicts it", () => {
  const problem = (vars, maxInstances?) =>
    findContradiction(resolveSettings({ var: vars }).values, maxInstances)?.message;
  expect(problem({ maxContainers: 1 })).toBeUndefined();
  expect(problem({ maxContainers: 1, routingMode: "pool" })).toBeUndefined();
  expect(problem({ maxContainers: 1, minContainers: 2 })).toBe(
    "MIN_CONTAINERS (2) cannot be above MAX_CONTAINERS (1).",
  );
  expect(problem({ routingMode: "pool", containerPoolSize: 21 })).toContain("CONTAINER_POOL_SIZE (21)");
  expect(problem({ minContainers: 4 }, 3)).toContain("max_instances (3)");
});

test("shared mode runs one container, whatever the minimum", () => {
  expect(findContradiction(resolveSettings({ var: { routingMode: "shared" } }).values, 1)).toBeUndefined();
});

test("any data is refused in one short line, or survives being stored", async () => {
  const value = fc.oneof(
    fc.nat(2000),
    fc.nat(2000).map(String),
    fc.jsonValue(),
    fc.string({ size: "medium" }),
  );
  await fc.assert(
    fc.property(fc.constantFrom(...SETTING_KEYS), value, (key, given) => {
      let read: object;
      try {
        read = readSettings({ [key]: given }, "data");
      } catch (error) {
        expect(error).toMatchObject({
          code: "invalid_setting",
          message: expect.stringMatching(/^[^\n]{1,130}$/),
        });
        return;
      }
      const stored = JSON.stringify(read);
      expect(JSON.stringify(readSettings(JSON.parse(stored), "data"))).toBe(stored);
    }),
    { numRuns: 1000 },
  );
});
