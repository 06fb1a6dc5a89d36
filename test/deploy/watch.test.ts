// A gate on real sockets, against a scripted fleet.
import { expect, test, vi } from "vitest";
import { FleetClient } from "../../src/client/client.ts";
import { watchGate } from "../../src/deploy/watch.ts";
import { containerOf, startStandIn, statsWith, TOKEN } from "../client/stand-in.ts";

const signal = new AbortController().signal;
const PROBE = { probe: { path: "/health", below: 400 } };

async function scripted(changes = {}) {
  const fleet = await startStandIn();
  const versions = { gatewayVersion: "worker-new", workerVersion: "worker-new" };
  fleet.show(statsWith([containerOf(1), containerOf(2)], { ...versions, ...changes }));
  fleet.methods.probe = () => [{ id: "container-1", status: 200, latency: 1 }];
  const client = new FleetClient({ url: fleet.url, token: TOKEN });
  const watch = (conditions, more = {}) =>
    watchGate(
      { client, conditionsOf: () => conditions, window: 0, timeout: 1, onProgress() {}, ...more },
      signal,
    );
  return { fleet, client, watch };
}

test("the visit to the public URL has the extra headers and no token, and a 401 is no fault", async () => {
  const { fleet, watch } = await scripted();
  const { outcome, checks } = await watch(PROBE, { headers: { "x-access": "yes" } });
  expect([outcome, checks.at(-1).measured]).toEqual(["passed", "the Worker answered 401"]);
  const visits = fleet.requests.filter(({ url }) => url === "/health");
  expect(visits.map(({ headers }) => [headers["x-access"], headers.authorization])).toEqual([
    ["yes", undefined],
  ]);
});

test("the platform is asked about a fleet under the default policy that knows no cap", async () => {
  const { watch } = await scripted({ schedulingPolicy: "default", maxInstances: null });
  const platform = async () => ({ isDone: false, text: "1 instance on an old image" });
  expect((await watch({ expectVersion: "worker-new" }, { platform })).reason).toContain("old image");
});
