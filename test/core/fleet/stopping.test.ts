import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

test("a forced drain cuts at once, and an empty container stops at once", () => {
  const fleet = startFleet({ minContainers: 2 });
  const { container } = fleet.connect("a");
  const [empty] = fleet.running().filter((id) => id !== container);
  fleet.operate("drain", { ids: [container], force: true });
  fleet.operate("drain", { ids: [empty] });
  fleet.run(100);
  expect(fleet.clientsOn(container)).toEqual([]);
  fleet.until(() => !fleet.running().includes(empty), 200);
  expect(fleet.events("container.drained")).toMatchObject([
    { container, load: 1 },
    { container: empty, load: 0 },
  ]);
});

test("a container that is drained while it starts is stopped, and cannot be brought back", () => {
  const fleet = startFleet({ minContainers: 0 });
  fleet.operate("warm", { count: 1, duration: MINUTE });
  const [{ id }] = fleet.stats().containers;
  fleet.operate("drain", { ids: [id] });
  expect(fleet.operate("drain", { ids: [id], undo: true }).containers).toMatchObject([
    { state: "stopping", changed: false },
  ]);
});

describe("DRAIN_TIMEOUT", () => {
  test("counts from the upgrade for a drain that an older release began", () => {
    const fleet = startFleet({ minContainers: 1, drainTimeout: "1m" });
    const client = fleet.connect("a");
    fleet.operate("drain", { all: true });
    const { containerRows } = fleet.coordinator;
    const { drainingSince: _, ...older } = JSON.parse(containerRows.get(client.container));
    containerRows.set(client.container, JSON.stringify(older));
    fleet.coordinator.restart();
    fleet.run(55 * SECOND);
    expect(client.state).toBe("open");
    fleet.until(() => client.state === "cut: forced", 10 * SECOND);
  });

  test("does not begin again when the container is drained for a second reason", () => {
    const fleet = startFleet({ routingMode: "session", drainTimeout: "1m" });
    const client = fleet.connect("a");
    fleet.operate("drain", { ids: [client.container] });
    fleet.run(40 * SECOND);
    fleet.release("a");
    fleet.until(() => client.state === "cut: forced", 25 * SECOND);
  });
});

test("a lower maximum drains the container with the least load", () => {
  const fleet = startFleet({ minContainers: 3 });
  fleet.oneByOne(6);
  fleet.close(fleet.clientsOn("container-2").slice(1));
  fleet.operate("scale", { set: { minContainers: 2, maxContainers: 2 } });
  expect(fleet.events("container.scaled-down")).toMatchObject([{ container: "container-2" }]);
});

test("a surplus container is not scaled down under a request that is on its way", () => {
  const fleet = startFleet({ minContainers: 2, scaleDownIdleTime: 0 });
  const placed = [];
  fleet.coordinator.place({ session: "a" }, undefined, (placement) => placed.push(placement.container));
  fleet.run(2 * SECOND);
  fleet.operate("scale", { set: { minContainers: 0 } });
  expect(fleet.container(placed[0]).state).toBe("ready");
});

test("each step that an operator or a release causes is an event with its reason", () => {
  const fleet = startFleet({ routingMode: "session", minContainers: 1 });
  const { container } = fleet.connect("a");
  fleet.operate("drain", { ids: [container] });
  fleet.operate("drain", { ids: [container], undo: true });
  fleet.release("a");
  for (const _ of ["first", "again"]) fleet.operate("scale", { set: { minContainers: 2 } });
  expect(fleet.events("container.undrained")).toMatchObject([{ container, load: 1 }]);
  expect(fleet.events("session.released")).toMatchObject([{ container, session: "a" }]);
  expect(fleet.events("setting.changed")).toMatchObject([
    { reason: "MIN_CONTAINERS went from 1 to 2 (override)" },
  ]);
});

test("an idle sandbox is not a spare, even for a lower maximum", () => {
  const fleet = startFleet({ routingMode: "session", minContainers: 3, scaleDownIdleTime: 0 });
  const owned = fleet.oneByOne(2, "request").map(({ container }) => container);
  fleet.operate("scale", { set: { minContainers: 1, maxContainers: 1 } });
  fleet.run(10 * SECOND);
  expect(fleet.running().toSorted()).toEqual(owned.toSorted());
});
