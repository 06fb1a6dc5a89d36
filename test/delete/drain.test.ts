import { expect, test, vi } from "vitest";
import { FleetClient } from "../../src/client/client.ts";
import { drainFleets } from "../../src/delete/drain.ts";
import { FleetError } from "../../src/protocol/errors.ts";
import { containerOf, startStandIn, statsWith, TOKEN } from "../client/stand-in.ts";

/** A fleet whose drain leaves `after` running. */
async function drain(before, after, scale) {
  const fleet = await startStandIn(before);
  fleet.methods.scale = scale;
  fleet.methods.drain = () => {
    fleet.show(statsWith(after));
    return { containers: before.containers };
  };
  const output = { warn: vi.fn(), progress: (_, work) => work(() => {}) };
  const fleets = {
    client: new FleetClient({ url: fleet.url, token: TOKEN }),
    stats: [before],
    targetFlag: " --env eu",
  };
  await drainFleets(fleets, { output, timeout: 1000 });
  return output.warn.mock.calls;
}

test("a fleet that takes no maximum of 0 is drained with a warning, and its replacements are not waited for", async () => {
  const refuse = () => {
    throw new FleetError("invalid_setting", "MAX_CONTAINERS cannot be 0.");
  };
  expect(await drain(statsWith([containerOf(1)]), [containerOf(2)], refuse)).toEqual([
    [expect.stringContaining("older release")],
  ]);
});

test("a drain that is cut short names the override that the fleet had", async () => {
  const stats = statsWith([containerOf(1, { connections: 1 })]);
  const before = {
    ...stats,
    config: { ...stats.config, maxContainers: 7 },
    sources: { maxContainers: "override" },
  };
  await expect(drain(before, stats.containers, () => ({}))).rejects.toMatchObject({
    code: "timeout",
    hint: expect.stringContaining("`fleetctl scale --max 7 --env eu`"),
  });
});
