// A rollout whose old containers are only finishing their sessions.
import { expect, test } from "vitest";
import { HOUR, SECOND } from "../../../src/protocol/duration.ts";
import { startFleet, statesOf } from "../world/scenario.ts";
import { sendRequests, shareOf, steer } from "./support.ts";

const phaseOf = (fleet) => fleet.stats().rollout?.phase;
const newProcesses = (fleet) => [...fleet.platform.running.values()].filter(({ image }) => image === "v2");

function finishing(vars = {}) {
  const fleet = startFleet({ minContainers: 3, ...vars });
  const sockets = fleet.burst(6);
  fleet.deploy("v2");
  fleet.until(() => phaseOf(fleet) === "finishing");
  fleet.run(HOUR);
  return { fleet, sockets };
}

test.each([
  ["crashes", (fleet) => newProcesses(fleet).map(({ id }) => fleet.platform.exit(id, 9))],
  ["failed probes", (fleet) => newProcesses(fleet).map((each) => Object.assign(each, { isUnready: true }))],
  [
    "failed requests",
    (fleet) => [
      newProcesses(fleet).map((each) => Object.assign(each, { answers: "500" })),
      sendRequests(fleet, 30),
    ],
  ],
  ["an abort", (fleet) => steer(fleet, "abort")],
])("halts for %s, and the old containers take the traffic back", (_, strike) => {
  const { fleet, sockets } = finishing();
  strike(fleet);
  fleet.until(() => phaseOf(fleet) === "halted", 30 * SECOND);
  fleet.run(5 * SECOND);
  expect([shareOf(fleet, "v1"), statesOf(sockets)]).toEqual([100, ["open"]]);
  expect(fleet.running()).toEqual(["container-1", "container-2", "container-3"]);
});

test("is rolled back at once, with no canary and no start", () => {
  const { fleet } = finishing();
  fleet.deploy("v1");
  fleet.run(SECOND);
  expect([shareOf(fleet, "v1"), fleet.platform.starts.length]).toEqual([100, 6]);
});

test("does not halt for one broken container, nor for one client's errors", () => {
  const { fleet } = finishing();
  for (let sent = 0; sent < 30; sent++) {
    fleet.send(undefined, "request", 0, { isBad: true });
    fleet.run(300);
  }
  expect(fleet.events("container.draining")).toHaveLength(3);
  sendRequests(fleet, 30, () => undefined);
  const [broken] = newProcesses(fleet);
  broken.isUnready = true;
  fleet.until(() => !fleet.running().includes(broken.id));
  expect(phaseOf(fleet)).toBe("finishing");
});

test("leaves its version as the one to fall back to, if another is deployed", () => {
  const { fleet } = finishing();
  fleet.deploy("crashing");
  fleet.until(() => phaseOf(fleet) === "halted");
  expect(shareOf(fleet, "v2")).toBe(100);
});

test("cannot halt once only sandboxes are left, which can take no traffic", () => {
  const { fleet } = finishing({ routingMode: "session", headroom: 1 });
  expect(() => steer(fleet, "abort")).toThrow("nothing to abort");
});
