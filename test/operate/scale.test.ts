import { expect, test } from "vitest";
import { Fleet } from "../../src/core/fleet/fleet.ts";
import { scale } from "../../src/operate/scale.ts";
import { SETTING_KEYS, SETTINGS } from "../../src/protocol/settings.ts";

async function warningsFor(routingMode, keys) {
  const now = Date.now();
  const stored = { fleet: undefined, containers: [], sessions: [] };
  const { config } = new Fleet({ vars: { routingMode } }, stored, now).stats(now);
  const set = Object.fromEntries(keys.map((key) => [key, config[key]]));
  const warnings = [];
  const output = { note() {}, result() {}, warn: (text) => warnings.push(text) };
  await scale({ set }, { client: { scale: async () => ({ after: config }) }, output });
  return warnings;
}

test.for([
  ["autoscale", ["--pool-size"]],
  ["pool", ["--min", "--target-connections", "--idle", "--headroom"]],
  ["session", ["--target-connections", "--pool-size", "--session-drain-timeout"]],
  ["shared", ["--min", "--max", "--target-connections", "--idle", "--headroom", "--pool-size"]],
])("in %s mode, scale warns of %j and of no other flag", async ([mode, flags]) => {
  const all = SETTING_KEYS.filter((key) => SETTINGS[key].flag);
  const warnings = await warningsFor(mode, all);
  expect(warnings.map((text) => text.split(" ")[0])).toEqual(flags);
});

test("only a flag that was given is warned of, with the reason", async () => {
  expect(await warningsFor("pool", ["headroom", "stopGrace"])).toEqual([
    "--headroom has no effect in pool mode, where --pool-size sets the size.",
  ]);
});
