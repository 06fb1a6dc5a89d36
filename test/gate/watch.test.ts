// A gate on real sockets, against a scripted fleet.
import { expect, onTestFinished, test, vi } from "vitest";
import { FleetClient } from "../../src/client/client.ts";
import { verifyVersion } from "../../src/deploy/verify.ts";
import { watchGate } from "../../src/gate/watch.ts";
import { FleetError } from "../../src/protocol/errors.ts";
import { connectAdmin } from "../../src/target/admin-endpoint.ts";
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

test("a fleet too old to take a probe's headers is probed without them", async () => {
  const { fleet, watch } = await scripted();
  const refusal = new FleetError("usage", 'probe takes no field "headers".');
  fleet.methods.probe = vi.fn(fleet.methods.probe).mockRejectedValueOnce(refusal);
  const headers = { "x-access": "yes" };
  expect((await watch(PROBE, { headers })).outcome).toBe("passed");
  expect(fleet.methods.probe.mock.calls).toEqual([[{ path: "/health", headers }], [{ path: "/health" }]]);
});

test("the platform is asked about a fleet under the default policy that knows no cap", async () => {
  const { watch } = await scripted({ schedulingPolicy: "default", maxInstances: null });
  const platform = async () => ({ isDone: false, text: "1 instance on an old image" });
  expect((await watch({ expectVersion: "worker-new" }, { platform })).reason).toContain("old image");
});

test("one fault in each call does not fail a deploy's gate", async () => {
  const { fleet, client } = await scripted({ target: { minimum: 0, containers: 0 } });
  const failOnce = (method, code) => {
    const answer = fleet.methods[method] ?? (() => fleet.stats);
    fleet.methods[method] = vi.fn(answer).mockRejectedValueOnce(new FleetError(code, "It lags."));
  };
  fleet.methods.warm = fleet.methods.unwarm = () => ({});
  failOnce("stats", "unreachable");
  failOnce("warm", "unauthorized");
  failOnce("probe", "not_found");
  const gate = { conditions: { ...PROBE, needsContainer: true }, window: 0 };
  const verdict = await verifyVersion(
    { client, version: "worker-new", timeout: 0, gate, onProgress() {} },
    signal,
  );
  expect([verdict.outcome, fleet.methods.warm.mock.calls.length]).toEqual(["passed", 2]);
});

test("an app that hangs on the probe fails the gate, since the call outlasts the fleet's own wait", async () => {
  const { fleet, watch } = await scripted();
  const { client } = await connectAdmin({ url: fleet.url, tokens: [TOKEN], headers: {} }, signal);
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const timeout = vi.spyOn(AbortSignal, "timeout").mockImplementation((delay) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), delay);
    return controller.signal;
  });
  // The RPC library sends its batch from a timer.
  const ticker = setInterval(() => vi.advanceTimersByTime(1), 1);
  onTestFinished(() => {
    clearInterval(ticker);
    timeout.mockRestore();
    vi.useRealTimers();
  });
  fleet.methods.probe = () => {
    vi.advanceTimersByTime(15_000);
    return [{ id: "container-1", status: null, latency: 15_000, error: "timed out" }];
  };
  expect(await watch(PROBE, { client })).toMatchObject({
    outcome: "failed",
    reason: expect.stringContaining("container-1 did not answer"),
  });
});

const AT_ZERO = { target: { minimum: 0, containers: 0 } };

test("a gate starts a container in a fleet at zero, and releases only its own hold", async () => {
  const { fleet, watch } = await scripted();
  fleet.methods.unwarm = vi.fn(() => ({}));
  for (const until of [300_000, 900_000]) {
    fleet.show(statsWith([], AT_ZERO));
    fleet.methods.warm = () => {
      fleet.show(
        statsWith([containerOf(1)], {
          target: { minimum: 1, containers: 1 },
          hold: { count: 1, until },
          now: 0,
        }),
      );
      return { count: 1, until: 300_000 };
    };
    const verdict = await watch({ needsContainer: true }, { timeout: 0 });
    expect([verdict.outcome, verdict.checks[0].measured]).toEqual(["passed", "1 ready"]);
    expect([verdict.elapsed, verdict.held].every(Number.isInteger)).toBe(true);
  }
  expect(fleet.methods.unwarm).toHaveBeenCalledOnce();
});

test("a gate that may not start a container has no data, unless it was told to expect none", async () => {
  const { fleet, watch } = await scripted();
  fleet.show(statsWith([], AT_ZERO));
  fleet.methods.warm = () => Promise.reject(new FleetError("forbidden", "The token only reads."));
  expect(await watch({ needsContainer: true }, { timeout: 0 })).toMatchObject({
    outcome: "no-data",
    reason: "The fleet app has no container, and the gate cannot start one. The token only reads.",
  });
  expect((await watch({ needsContainer: true, minReady: 0 })).outcome).toBe("passed");
});
