import { expect, test } from "vitest";
import { Fleet } from "../../src/core/fleet/fleet.ts";
import { SECOND } from "../../src/protocol/duration.ts";
import { startFleet } from "./world/scenario.ts";

/** Gives the reports that reach the coordinator while `during` runs. */
function reportsTo({ coordinator }, during: () => void) {
  const reports = [];
  const receive = coordinator.receive.bind(coordinator);
  coordinator.receive = (report) => reports.push(report) && receive(report);
  during();
  coordinator.receive = receive;
  return reports;
}

test.each([1, 500, 2000, 10_000])("a fleet of %i allows at most 500 routine reports a second", (size) => {
  const record = { state: "ready", createdAt: 0, readyAt: 0, version: "v1", owner: null, drainCause: null };
  const containers = Array.from({ length: size }, (_, index) => ({ ...record, number: index + 1 }));
  const fleet = new Fleet({}, { fleet: undefined, containers, sessions: [] }, 0);
  const { reportDelay } = fleet.ordersFor("container-1", 0);
  expect(size / (reportDelay / SECOND)).toBe(Math.min(size, 500));
});

test("a container with steady traffic reports once in the delay that its orders give", () => {
  const fleet = startFleet({ minContainers: 1 });
  const { core } = fleet.coordinator;
  const ordersFor = core.ordersFor.bind(core);
  core.ordersFor = (id, now) => ({ ...ordersFor(id, now), reportDelay: 4 * SECOND });
  fleet.connect("a");
  fleet.run(10 * SECOND);
  const reports = reportsTo(fleet, () => {
    for (let sent = 0; sent < 400; sent++) {
      fleet.send("a", "request");
      fleet.run(100);
    }
  });
  expect(reports).toHaveLength(10);
});
