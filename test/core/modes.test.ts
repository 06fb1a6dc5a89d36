import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { containersOf, startFleet, statesOf } from "./world/scenario.ts";

describe("pool mode", () => {
  test("keeps its size under any load, and a session sticks", () => {
    const fleet = startFleet({ routingMode: "pool", containerPoolSize: 3 });
    const clients = fleet.burst(31);
    expect(fleet.loads()).toEqual([10, 10, 10]);
    expect(clients[30].rejection.rejected).toBe("fleet_full");
    fleet.close(clients);
    for (const { session, container } of clients.slice(0, 3)) {
      expect(fleet.connect(session, "request").container).toBe(container);
    }
    fleet.run(HOUR);
    expect(fleet.running()).toHaveLength(3);
  });

  test("spreads requests without a session over the pool", () => {
    const fleet = startFleet({ routingMode: "pool" });
    expect(containersOf(Array.from({ length: 10 }, () => fleet.connect(undefined, "request")))).toHaveLength(
      5,
    );
  });

  test("follows a new size without waiting for the idle time", () => {
    const fleet = startFleet({ routingMode: "pool" });
    fleet.operate("scale", { set: { containerPoolSize: 2 } });
    expect(fleet.untilReady(2)).toBeLessThan(SECOND);
  });
});

describe("shared mode", () => {
  test("sends everybody to one container", () => {
    const fleet = startFleet({ routingMode: "shared" });
    fleet.connect(undefined);
    fleet.burst(12);
    expect(fleet.loads()).toEqual([10]);
    expect(() => fleet.operate("warm", { count: 2, duration: MINUTE })).toThrow("shared mode runs one");
  });
});

describe("session mode", () => {
  const sandboxes = { routingMode: "session", minContainers: 0, headroom: 2, sessionTtl: "1m" };

  test("a new session takes a warm spare without waiting, and the spares refill at once", () => {
    const fleet = startFleet(sandboxes);
    const clients = fleet.burst(2);
    expect(containersOf(clients)).toHaveLength(2);
    expect(Math.max(...clients.map(({ waited }) => waited))).toBeLessThan(20);
    fleet.run(fleet.platform.startTime);
    expect(fleet.stats()).toMatchObject({ warm: 2, assigned: 2, utilization: 50 });
  });

  test("twenty first requests of one session at once get one container", () => {
    const fleet = startFleet({ ...sandboxes, headroom: 0 });
    const clients = fleet.burst(20, "websocket", () => "a");
    expect(statesOf(clients)).toEqual(["open"]);
    expect(fleet.platform.starts).toHaveLength(1);
  });

  test("a container is kept for SESSION_TTL, then stopped, and never given to another", () => {
    const fleet = startFleet({ ...sandboxes, scaleDownIdleTime: 0 });
    const { container } = fleet.connect("a", "request");
    fleet.run(55 * SECOND);
    expect(fleet.connect("b", "request").container).not.toBe(container);
    expect(fleet.connect("a", "request").container).toBe(container);
    fleet.run(63 * SECOND);
    expect(fleet.running()).not.toContain(container);
    expect(fleet.connect("a", "request").answer).toBe(200);
  });

  test("a release stops the container once it is empty", () => {
    const fleet = startFleet(sandboxes);
    const client = fleet.connect("a");
    expect([fleet.release("a"), fleet.release("a")]).toEqual([true, false]);
    expect(fleet.operate("drain", { ids: [client.container], undo: true }).containers[0].changed).toBe(false);
    fleet.run(10 * SECOND);
    expect(client.state).toBe("open");
    client.close();
    fleet.run(SECOND);
    expect(fleet.running()).not.toContain(client.container);
  });

  test("a spare that has long been idle is not expired under its new owner by a restart", () => {
    const fleet = startFleet(sandboxes);
    fleet.run(5 * MINUTE);
    fleet.coordinator.place({ session: "a" }, undefined, () => {});
    fleet.coordinator.restart();
    fleet.run(3 * SECOND);
    expect(fleet.stats().assigned).toBe(1);
  });

  test("a request without a session is told what to send", () => {
    const fleet = startFleet(sandboxes);
    expect(fleet.connect(undefined).rejection).toMatchObject({ rejected: "session_required" });
  });

  test("no container that was shared becomes a session's own, even by an undo", () => {
    const fleet = startFleet();
    fleet.oneByOne(2);
    fleet.operate("drain", { ids: ["container-1"] });
    fleet.deploy("v1", sandboxes);
    fleet.operate("drain", { all: true, undo: true });
    expect(fleet.stats().containers.slice(0, 2)).toMatchObject([
      { state: "draining" },
      { state: "draining" },
    ]);
  });
});

describe("headroom", () => {
  test("starts the next container before it is needed", () => {
    const fleet = startFleet({ minContainers: 1, headroom: 5 });
    const waits = [];
    for (let n = 0; n < 30; n++) {
      waits.push(fleet.connect(`s${n}`).waited);
      fleet.run(200);
    }
    expect(Math.max(...waits)).toBeLessThan(20);
    expect(fleet.running()).toHaveLength(4);
  });
});
