import { describe, expect, test } from "vitest";
import { DAY, HOUR, MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { emptyFleet, startFleet, statesOf } from "./world/scenario.ts";

describe("ready means that a probe answered", () => {
  test("with no traffic the minimum is running", () => {
    const fleet = emptyFleet();
    fleet.deploy("v1");
    fleet.run(500);
    expect(fleet.stats().counts).toMatchObject({ starting: 2, ready: 0 });
    fleet.run(HOUR);
    expect(fleet.stats().counts).toMatchObject({ starting: 0, ready: 2 });
    expect(fleet.running()).toEqual(["container-1", "container-2"]);
  });

  test("one that runs but never answers is destroyed at START_TIMEOUT, and its waiter is told", () => {
    const fleet = emptyFleet({ minContainers: 0, startTimeout: "45s" });
    fleet.deploy("hanging");
    const client = fleet.connect("a");
    expect(client.rejection.rejected).toBe("start_failed");
    expect(client.waited / SECOND).toBeCloseTo(45, -0.5);
    expect(fleet.running()).not.toContain("container-1");
    expect(fleet.events("container.exited")[0].reason).toBe("it was not ready within START_TIMEOUT (45s)");
  });

  test("at most 25 start at once", () => {
    const fleet = emptyFleet({ minContainers: 60, maxContainers: 60, scaleDownIdleTime: 0, sessionTtl: 0 });
    fleet.deploy("v1");
    fleet.run(500);
    expect(fleet.running()).toHaveLength(25);
    expect(fleet.untilReady(60)).toBeLessThan(3 * SECOND);
  });

  test("a container leaves routing before it is signalled, and nothing late revives it", () => {
    const fleet = emptyFleet({ minContainers: 1 });
    fleet.deploy("stubborn");
    const startOrders = fleet.coordinator.call((core, now) => core.ordersFor("container-1", now));
    fleet.connect("a", "request");
    fleet.operate("drain", { all: true });
    fleet.until(() => fleet.process("container-1").isSignalled);
    expect(fleet.connect("a", "request").container).toBe("container-2");
    for (let n = 0; n < 10; n++) {
      fleet.run(10 * SECOND);
      fleet.object("container-1").obey(startOrders);
    }
    expect(fleet.platform.starts.map(({ id }) => id)).toEqual(["container-1", "container-2"]);
  });
});

describe("nothing automatic cuts a live connection", () => {
  test("a silent WebSocket survives three idle periods", () => {
    const fleet = startFleet({ minContainers: 0 });
    const client = fleet.connect("a");
    fleet.run(30 * MINUTE);
    expect(client.state).toBe("open");
  });

  test("after the idle time, and no sooner, the fleet is back at its minimum", () => {
    const fleet = startFleet();
    fleet.close(fleet.burst(50));
    fleet.run(10 * MINUTE - SECOND);
    expect(fleet.running()).toHaveLength(5);
    fleet.run(3 * SECOND);
    expect(fleet.running()).toHaveLength(2);
  });

  test("a lower maximum drains the excess and waits for it", () => {
    const fleet = startFleet();
    const clients = fleet.burst(40);
    fleet.operate("scale", { set: { maxContainers: 2 } });
    fleet.run(20 * MINUTE);
    expect(fleet.stats().counts).toMatchObject({ ready: 2, draining: 2 });
    expect(statesOf(clients)).toEqual(["open"]);
  });

  test("an app that ignores SIGTERM is destroyed after STOP_GRACE", () => {
    const fleet = emptyFleet({ stopGrace: "20s" });
    fleet.deploy("stubborn");
    fleet.untilReady(2);
    fleet.operate("drain", { ids: ["1"] });
    fleet.until(() => fleet.process("container-1").isSignalled);
    expect(fleet.until(() => !fleet.running().includes("container-1")) / SECOND).toBeCloseTo(20.5, -0.2);
    fleet.run(SECOND);
    expect(fleet.events("container.exited")).toMatchObject([{ exitCode: 137 }]);
  });
});

describe("any object may restart at any instant", () => {
  test("a coordinator restart keeps sessions, drains and overrides, and drops no connection", () => {
    const fleet = startFleet();
    const clients = fleet.oneByOne(4);
    fleet.operate("drain", { ids: ["container-1"] });
    fleet.operate("scale", { set: { minContainers: 3 } });
    fleet.coordinator.restart();
    const joiners = clients.map(({ session }) => fleet.send(session, "websocket", 1));
    fleet.run(10 * SECOND);
    expect(joiners.map(({ container }) => container)).toEqual(clients.map(({ container }) => container));
    expect(statesOf([...clients, ...joiners])).toEqual(["open"]);
    expect(fleet.stats()).toMatchObject({ totalConnections: 8, counts: { ready: 3, draining: 1 } });
  });

  test.each([0, 1, 2, 3, 5, 300, 1002, 1003])(
    "a restart of everything %i ms into a start leaves no orphan",
    (ms) => {
      const fleet = emptyFleet();
      fleet.deploy("v1");
      fleet.run(ms);
      fleet.coordinator.restart();
      for (const object of fleet.objects.values()) object.restart();
      fleet.untilReady(2);
      expect(fleet.platform.starts).toHaveLength(2);
    },
  );

  test("a start that never gets ready is destroyed across restarts", () => {
    const fleet = emptyFleet({ minContainers: 1, startTimeout: "30s" });
    fleet.deploy("hanging");
    for (let n = 0; n < 4; n++) {
      fleet.run(8 * SECOND);
      fleet.coordinator.restart();
      fleet.object("container-1").restart();
    }
    expect(fleet.running()).not.toContain("container-1");
  });

  test("a restart of a container's object clears the count of its severed sockets", () => {
    const fleet = startFleet({ minContainers: 1 });
    fleet.burst(5);
    fleet.object("container-1").restart();
    expect(fleet.until(() => fleet.stats().totalConnections === 0)).toBeLessThan(2 * SECOND);
    expect(fleet.running()).toEqual(["container-1"]);
  });

  test("with no traffic and the coordinator evicted again and again, the dead are replaced", () => {
    const fleet = startFleet();
    fleet.platform.exit("container-1", 1);
    for (let n = 0; n < 100; n++) {
      fleet.coordinator.restart();
      fleet.run(7 * SECOND);
    }
    expect(fleet.running()).toEqual(["container-2", "container-3"]);
  });

  test("any call sets a lost alarm again", () => {
    const fleet = startFleet();
    for (const { alarm } of [fleet.coordinator, ...fleet.objects.values()]) alarm.clear();
    fleet.run(SECOND);
    for (const { alarm } of [fleet.coordinator, ...fleet.objects.values()]) alarm.clear();
    fleet.run(MINUTE);
    expect(fleet.coordinator.alarm.at).toBe(Infinity);
    fleet.connect("a");
    fleet.run(10 * SECOND);
    for (const { alarm } of [fleet.coordinator, ...fleet.objects.values()])
      expect(alarm.at).toBeLessThan(Infinity);
  });

  test("a coordinator that did not run for an hour gives up on nobody", () => {
    const fleet = startFleet();
    const clients = fleet.burst(2);
    fleet.coordinator.isAway = true;
    fleet.run(SECOND);
    fleet.coordinator.alarm.clear();
    fleet.run(HOUR);
    fleet.coordinator.isAway = false;
    fleet.coordinator.call((core, now) => core.tick(now));
    fleet.run(MINUTE);
    expect(statesOf(clients)).toEqual(["open"]);
    expect(fleet.platform.starts).toHaveLength(2);
  });
});

describe("no runaway bill", () => {
  test("containers in any state count towards the maximum", () => {
    const fleet = startFleet({ maxContainers: 3 });
    fleet.burst(30);
    fleet.operate("drain", { all: true });
    expect(statesOf(fleet.burst(5))).toEqual(["rejected"]);
    expect(fleet.platform.peak).toBe(3);
    expect(fleet.stats().lastDecision.reason).toContain("waiting for a container to stop");
  });

  test("a container that has lost its coordinator stops by itself, once it is empty", () => {
    const fleet = startFleet();
    const client = fleet.connect("a");
    fleet.coordinator.isAway = true;
    fleet.run(11 * MINUTE);
    expect(fleet.running()).toEqual([client.container]);
    client.close();
    fleet.run(5 * SECOND);
    expect(fleet.running()).toEqual([]);
  });

  test("a container that the coordinator's storage has lost is told to stop, and its id is not reused", () => {
    const fleet = startFleet({ minContainers: 0 });
    fleet.close(fleet.burst(20));
    const { coordinator } = fleet;
    coordinator.restart();
    Object.assign(coordinator, { fleetRow: undefined, events: [] });
    coordinator.containerRows.clear();
    coordinator.sessionRows.clear();
    fleet.deploy("v1");
    expect(fleet.until(() => fleet.running().length === 0)).toBeLessThan(10 * SECOND);
    expect(fleet.connect("a").container).toBe("container-3");
  });

  test("a fleet at zero sets no alarm, and the first request wakes it and waits", () => {
    const fleet = startFleet({ minContainers: 0, scaleDownIdleTime: "30s" });
    expect(fleet.connect(undefined, "request").answer).toBe(200);
    fleet.run(2 * MINUTE);
    const { steps } = fleet.clock;
    fleet.run(DAY);
    expect([fleet.running(), fleet.clock.steps]).toEqual([[], steps]);
    expect(fleet.connect("a")).toMatchObject({ state: "open", container: "container-2" });
  });
});

describe("every decision has a reason", () => {
  test("from a container's creation to its exit", () => {
    const fleet = startFleet();
    const clients = fleet.burst(21);
    const growth = "20 in use + 1 waiting at 10 each need 3 containers";
    expect(fleet.stats().lastDecision).toMatchObject({
      action: "scale-up",
      reason: `starting 1 container: ${growth}`,
    });
    fleet.close(clients);
    fleet.run(11 * MINUTE);
    const story = fleet.coordinator.events.filter(({ container }) => container === "container-3");
    expect(story.map(({ type, reason }) => `${type}: ${reason}`)).toEqual([
      `container.created: ${growth}`,
      "container.ready: ready after 1s",
      "session.assigned: the least loaded container worth keeping",
      "connection.opened: WebSocket",
      "connection.closed: closed",
      "container.scaled-down: idle for 10m, and the minimum is 2",
      "container.exited: stopped",
    ]);
  });

  test("and history records the peak of each interval", () => {
    const fleet = startFleet();
    fleet.close(fleet.burst(7));
    fleet.run(10 * SECOND);
    const { samples } = fleet.coordinator;
    expect(Math.max(...samples.map(({ connections }) => connections))).toBe(7);
    expect(samples.reduce((sum, { requests }) => sum + requests, 0)).toBe(7);
  });
});
