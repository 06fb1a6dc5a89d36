import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { containersOf, startFleet, statesOf } from "./world/scenario.ts";

describe("scale", () => {
  test("acts at once, survives a deploy, and names each value's source", () => {
    const fleet = startFleet({ maxContainers: 10, sessionTtl: "1m" });
    fleet.coordinator.deployment.code = { sessionTtl: "2m" };
    const result = fleet.operate("scale", { set: { minContainers: 3, maxContainers: "3" } });
    expect(result.containers).toEqual({ before: 2, after: 3 });
    fleet.deploy("v1", { maxContainers: 12 });
    fleet.untilReady(3);
    expect(fleet.stats()).toMatchObject({
      config: { maxContainers: 3, sessionTtl: 2 * MINUTE },
      sources: { maxContainers: "override", sessionTtl: "code", stopGrace: "default" },
    });
    fleet.operate("scale", { reset: ["maxContainers"] });
    expect(fleet.stats()).toMatchObject({
      config: { minContainers: 3, maxContainers: 12 },
      sources: { maxContainers: "var" },
    });
  });

  test("a higher cap reaches the containers and serves the queue", () => {
    const fleet = startFleet({ maxContainers: 2 });
    const clients = fleet.sendMany(24);
    fleet.run(SECOND);
    fleet.operate("scale", { set: { maxConnectionsPerContainer: 12 } });
    fleet.run(200);
    expect(statesOf(clients)).toEqual(["open"]);
  });

  test.each([
    [{ minContainers: -1 }, "MIN_CONTAINERS cannot be -1."],
    [{ minContainers: 30, maxContainers: 5 }, "MIN_CONTAINERS (30) cannot be above MAX_CONTAINERS (5)."],
    [{ minContainers: 9 }, "MIN_CONTAINERS (9) cannot be above the application's max_instances (8)."],
    [{ maxContainers: 9 }, "MAX_CONTAINERS (9) cannot be above the application's max_instances (8)."],
    [{ routingMode: "pool" }, "ROUTING_MODE cannot be overridden."],
  ])("refuses %j and changes nothing", (set, message) => {
    const fleet = startFleet({}, { maxInstances: 8 });
    const before = fleet.stats();
    expect(() => fleet.operate("scale", { set: { headroom: 1, ...set } })).toThrow(message);
    expect(fleet.stats()).toEqual(before);
  });

  test("a bad var is skipped with a warning, and a minimum gives way to the maximum", () => {
    const fleet = startFleet({ stopGrace: "soon", minContainers: 5, maxContainers: 3 });
    expect(fleet.running()).toHaveLength(3);
    expect(fleet.stats().warnings).toEqual([
      expect.stringContaining('STOP_GRACE cannot be "soon"'),
      expect.stringContaining("The lower one holds."),
    ]);
  });
});

test.each([
  ["scale", { set: { minContainers: 5 } }],
  ["drain", { all: true, force: true }],
  ["restart", {}],
])("a dry run of %s changes nothing", (name, request) => {
  const fleet = startFleet();
  const before = fleet.stats();
  expect(fleet.operate(name, { ...request, dryRun: true }).dryRun).toBe(true);
  expect(fleet.stats()).toEqual(before);
});

describe("drain", () => {
  test("under 50 WebSockets stops new sessions, replaces the container, and drops none", () => {
    const fleet = startFleet();
    const clients = fleet.burst(50);
    const drain = () => fleet.operate("drain", { ids: ["container-1"] }).containers;
    expect(drain()).toEqual([{ id: "container-1", state: "ready", connections: 10, jobs: 0, changed: true }]);
    const [last, ...others] = fleet.clientsOn("container-1");
    fleet.close(others);
    expect(containersOf(fleet.burst(5))).toEqual(["container-6"]);
    expect(drain()).toMatchObject([{ state: "draining", connections: 1, changed: false }]);
    last.close();
    fleet.run(SECOND);
    expect(drain()).toMatchObject([{ state: "gone", changed: false }]);
    expect(fleet.running()).not.toContain("container-1");
    expect(statesOf(clients).toSorted()).toEqual(["closed", "open"]);
  });

  test("can be undone", () => {
    const fleet = startFleet({ minContainers: 1, maxContainers: 1 });
    fleet.connect("a");
    fleet.operate("drain", { all: true });
    const waiter = fleet.send("b");
    fleet.run(SECOND);
    expect(waiter.state).toBe("waiting");
    fleet.operate("drain", { all: true, undo: true });
    fleet.run(200);
    expect(waiter).toMatchObject({ state: "open", container: "container-1" });
  });

  test("by force cuts the connections of that container alone", () => {
    const fleet = startFleet();
    fleet.oneByOne(4);
    const [cut, spared] = fleet.running().map((id) => fleet.clientsOn(id));
    fleet.operate("drain", { ids: ["container-1"], force: true });
    fleet.run(SECOND);
    expect([statesOf(cut), statesOf(spared)]).toEqual([["cut: forced"], ["open"]]);
    expect(fleet.running()).toEqual(["container-2", "container-3"]);
  });

  test("of idle containers stops at the minimum", () => {
    const fleet = startFleet();
    fleet.close(fleet.burst(50).slice(1));
    expect(fleet.operate("drain", { idle: true }).containers).toHaveLength(3);
    fleet.run(MINUTE);
    expect(fleet.loads().toSorted()).toEqual([0, 1]);
  });

  test.each([
    [{ version: "v1", location: "fra" }, 2],
    [{ image: "v1" }, 2],
    [{ version: "v1", location: "sin" }, 0],
    [{ constructor: "x" }, 0],
  ])("by the selector %j takes %i", (selector, count) => {
    expect(startFleet().operate("drain", { selector }).containers).toHaveLength(count);
  });

  test("with one unknown id drains nothing, and lists near matches", () => {
    const fleet = startFleet();
    expect(() => fleet.operate("drain", { ids: ["container-1", "contaner-2"] })).toThrow(
      expect.objectContaining({ code: "not_found", hint: "Did you mean container-2, container-1?" }),
    );
    expect(fleet.stats().counts.ready).toBe(2);
  });

  test.each([{}, { all: true, idle: true }, { all: true, undo: true, force: true }])(
    "refuses %j",
    (request) => {
      expect(() => startFleet().operate("drain", request)).toThrow(
        expect.objectContaining({ code: "usage" }),
      );
    },
  );
});

describe("warm", () => {
  test("5, then a burst of 50, meets no cold start", () => {
    const fleet = startFleet();
    fleet.operate("warm", { count: 5, duration: 15 * MINUTE });
    expect(fleet.untilReady(5)).toBeGreaterThanOrEqual(fleet.platform.startTime);
    expect(Math.max(...fleet.burst(50).map(({ waited }) => waited))).toBeLessThan(20);
  });

  test("holds for its time", () => {
    const fleet = startFleet({ scaleDownIdleTime: "1m" });
    fleet.operate("warm", { count: 5, duration: 15 * MINUTE });
    fleet.run(15 * MINUTE - SECOND);
    expect(fleet.running()).toHaveLength(5);
    fleet.run(3 * SECOND);
    expect(fleet.running()).toHaveLength(2);
  });

  test.each([100, 5000])("released after %i ms stops the unused spares, and they stay stopped", (after) => {
    const fleet = startFleet();
    fleet.operate("warm", { count: 5, duration: HOUR });
    fleet.run(after);
    expect(fleet.operate("unwarm", {}).stopping).toHaveLength(3);
    expect(fleet.operate("unwarm", {})).toEqual({ released: null, stopping: [] });
    fleet.run(MINUTE);
    expect(fleet.running()).toEqual(["container-1", "container-2"]);
  });
});

describe("restart", () => {
  test("under 50 WebSockets replaces every container, new before old, and drops none", () => {
    const fleet = startFleet();
    const clients = fleet.burst(50);
    expect(fleet.operate("restart", {}).containers).toHaveLength(5);
    fleet.until(() => {
      expect(fleet.stats().counts.ready).toBeGreaterThanOrEqual(5);
      expect(fleet.stats().counts.starting).toBeLessThanOrEqual(2);
      return fleet.stats().rollout.phase === "finishing";
    });
    expect(statesOf(clients)).toEqual(["open"]);
    fleet.close(clients);
    fleet.run(SECOND);
    expect(fleet.stats().rollout).toBeNull();
    expect(fleet.running()).toEqual([6, 7, 8, 9, 10].map((n) => `container-${n}`));
  });

  test("asked for again while it is at work, replaces each container once", () => {
    const fleet = startFleet({ minContainers: 4 });
    fleet.operate("restart", {});
    fleet.run(1500);
    fleet.operate("restart", {});
    fleet.until(() => fleet.stats().rollout === null);
    expect(fleet.platform.starts).toHaveLength(8);
  });
});
