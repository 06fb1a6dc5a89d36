// What the coordinator does about containers that it cannot hear, or whose probes fail.
import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

describe("a Durable Object that cannot be reached", () => {
  test("is replaced, with the reason, and is called no more than once in five seconds", () => {
    const fleet = startFleet({ minContainers: 1 });
    fleet.network.cutOff.add("container-1");
    fleet.until(() => fleet.container("container-2")?.state === "ready", 20 * SECOND);
    expect(fleet.events("container.unhealthy")).toMatchObject([{ container: "container-1" }]);

    const { coordinator } = fleet;
    const perform = coordinator.perform.bind(coordinator);
    let calls = 0;
    coordinator.perform = (effect) => {
      if (effect.orders && effect.container === "container-1") calls += 1;
      perform(effect);
    };
    fleet.run(30 * SECOND);
    expect(calls).toBe(6);
  });

  test.each([
    ["before it has its orders", 0, 30 * SECOND],
    ["while its container starts", 100, 50 * SECOND],
  ])("%s counts as a failed start once that start cannot succeed", (_, heardFor, limit) => {
    const fleet = startFleet({ minContainers: 0, startTimeout: "20s" });
    if (heardFor === 0) fleet.network.cutOff.add("container-1");
    fleet.operate("warm", { count: 1, duration: 2 * MINUTE });
    fleet.run(heardFor);
    fleet.network.cutOff.add("container-1");
    fleet.run(limit - 2 * SECOND);
    expect(fleet.stats().containers).toMatchObject([{ state: "starting" }]);
    fleet.run(5 * SECOND);
    expect(fleet.stats()).toMatchObject({
      containers: [{ state: "stopping" }, { state: "ready" }],
      counters: { started: 2, failed: 1 },
    });
  });
});

test("orders that are lost are sent again within three seconds", () => {
  const fleet = startFleet({ minContainers: 1 });
  const object = fleet.object("container-1");
  const { seq } = object.core.record.orders;
  // Its own report would bring the orders back as well, so this waits until one has just been answered.
  fleet.until(() => object.core.record.orders.seq > seq);
  fleet.network.cutOff.add("container-1");
  fleet.operate("drain", { all: true });
  fleet.network.cutOff.clear();
  fleet.until(() => object.core.record.orders.want !== "serve", 3100);
});

test("a coordinator that has lost its storage learns from reports which ids are taken", () => {
  const fleet = startFleet({ minContainers: 0 });
  fleet.close(fleet.burst(20));
  const { coordinator } = fleet;
  coordinator.restart();
  Object.assign(coordinator, { fleetRow: undefined, events: [] });
  coordinator.containerRows.clear();
  coordinator.sessionRows.clear();
  fleet.deploy("v1");
  fleet.until(() => fleet.running().length === 0);
  fleet.connect("a");
  expect(fleet.events("container.created")).toMatchObject([{ container: "container-3" }]);
});

describe("an outage", () => {
  function setUnready(fleet, numbers: number[], isUnready = true) {
    for (const number of numbers) fleet.process(`container-${number}`).isUnready = isUnready;
  }
  const isOutage = (fleet) => fleet.stats().problems.length > 0;

  test.each([
    [[1, 2], false],
    [[1, 2, 3], true],
  ])("takes more than half of four containers: %j", (failing, expected) => {
    const fleet = startFleet({ minContainers: 4 });
    setUnready(fleet, failing);
    fleet.run(8 * SECOND);
    expect(isOutage(fleet)).toBe(expected);
  });

  test("is not one frozen container in a fleet of one", () => {
    const fleet = startFleet({ minContainers: 1 });
    fleet.process("container-1").isFrozen = true;
    fleet.until(() => fleet.container("container-2")?.state === "ready", 15 * SECOND);
    expect(fleet.events("outage.started")).toEqual([]);
  });

  test("is not one probe that every container misses", () => {
    const fleet = startFleet();
    setUnready(fleet, [1, 2]);
    fleet.until(() => fleet.running().every((id) => fleet.object(id).missedProbes === 1));
    setUnready(fleet, [1, 2], false);
    fleet.run(10 * SECOND);
    expect(fleet.events("outage.started")).toEqual([]);
  });

  test("ends ten seconds after most have recovered, and the one that has not is then replaced", () => {
    const fleet = startFleet({ minContainers: 3 });
    setUnready(fleet, [1, 2, 3]);
    fleet.until(() => isOutage(fleet));
    setUnready(fleet, [1, 2], false);
    expect(fleet.until(() => !isOutage(fleet), 15 * SECOND)).toBeGreaterThanOrEqual(10 * SECOND);
    fleet.until(() => fleet.container("container-4"), SECOND);
  });

  test("is not disproved by an old container that is well", () => {
    const fleet = startFleet({ minContainers: 3 });
    setUnready(fleet, [1, 2]);
    fleet.run(30 * SECOND);
    expect([isOutage(fleet), fleet.platform.starts.length]).toEqual([true, 3]);
  });

  test("is not disproved by a new container that is well for only a moment", () => {
    const fleet = startFleet();
    setUnready(fleet, [1, 2]);
    fleet.until(() => fleet.container("container-3")?.state === "ready");
    fleet.run(3 * SECOND);
    setUnready(fleet, [3]);
    fleet.run(20 * SECOND);
    expect([fleet.events("outage.ended"), fleet.events("container.draining")]).toEqual([[], []]);
  });
});

test.each(["shared", "session"])(
  "in %s mode a container that stays unready keeps its state",
  (routingMode) => {
    const fleet = startFleet({ routingMode, minContainers: 0, unresponsiveTimeout: "10s" });
    const { container } = fleet.connect("a");
    fleet.process(container).isUnready = true;
    fleet.run(150 * SECOND);
    expect(fleet.stats().containers).toMatchObject([{ id: container, state: "ready" }]);
  },
);

describe("containers whose requests fail", () => {
  function failRequests(fleet, id: string) {
    fleet.process(id).answers = "500";
    for (const { session } of [...fleet.clientsOn(id), ...fleet.clientsOn(id)])
      fleet.send(session, "request");
  }

  test("are not ejected if their peers begin to fail a moment later", () => {
    const fleet = startFleet();
    fleet.oneByOne(6);
    for (let round = 0; round < 2; round++) {
      failRequests(fleet, "container-1");
      fleet.until(() => fleet.container("container-1").traffic.errors > 6 * round);
      fleet.coordinator.call((core, now) => core.tick(now));
      failRequests(fleet, "container-2");
      fleet.run(5 * SECOND);
      expect(fleet.events("container.draining")).toEqual([]);
      for (const id of fleet.running()) {
        fleet.process(id).answers = "well";
        fleet.send(fleet.clientsOn(id)[0].session, "request");
      }
      fleet.run(3 * MINUTE);
    }
  });

  test("are ejected 30 seconds apart, if the first has gone by then", () => {
    const fleet = startFleet({ minContainers: 6 });
    fleet.oneByOne(18);
    for (const id of ["container-1", "container-2"]) failRequests(fleet, id);
    fleet.until(() => fleet.events("container.draining").length === 1, 5 * SECOND);
    fleet.close(fleet.clientsOn(fleet.events("container.draining")[0].container));
    const gap = fleet.until(() => fleet.events("container.draining").length === 2, 35 * SECOND);
    expect(gap).toBeGreaterThan(29 * SECOND);
  });
});

test("a container that is given up takes its sessions with it", () => {
  const fleet = startFleet({ minContainers: 1 });
  const { container } = fleet.connect("a");
  fleet.network.cutOff.add(container);
  fleet.until(() => fleet.container(container) === undefined, 16 * MINUTE);
  expect(fleet.stats().sessions).toBe(0);
});
