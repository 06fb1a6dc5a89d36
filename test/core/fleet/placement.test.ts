import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { containersOf, emptyFleet, startFleet, statesOf } from "../world/scenario.ts";

describe("placing reserves a slot", () => {
  test("10 sessions give 5 and 5", () => {
    const fleet = startFleet();
    fleet.oneByOne(10);
    expect(fleet.loads()).toEqual([5, 5]);
  });

  test("25 sessions give three containers", () => {
    const fleet = startFleet();
    fleet.oneByOne(25);
    expect(fleet.loads()).toEqual([10, 10, 5]);
  });

  test("50 at once give exactly five containers with 10 each", () => {
    const fleet = startFleet();
    expect(statesOf(fleet.burst(50))).toEqual(["open"]);
    fleet.run(MINUTE);
    expect(fleet.loads()).toEqual([10, 10, 10, 10, 10]);
    expect(fleet.platform.starts).toHaveLength(5);
  });

  test("a cold burst of 100 starts ten containers and the spare in parallel", () => {
    const fleet = startFleet({ minContainers: 0 });
    fleet.operate("scale", { set: { headroom: 10 } });
    const clients = fleet.burst(100);
    expect(fleet.loads().toSorted()).toEqual([0, ...Array(10).fill(10)]);
    expect(Math.max(...clients.map(({ waited }) => waited))).toBeLessThan(1.5 * fleet.platform.startTime);
  });

  test("a reservation that is never used expires", () => {
    const fleet = startFleet({
      minContainers: 1,
      maxContainers: 1,
      maxConnectionsPerContainer: 1,
      queueTimeout: "1m",
    });
    fleet.send("gone").close();
    fleet.run(SECOND);
    expect(fleet.container("container-1").reserved).toBe(1);
    const next = fleet.connect("next");
    expect(next.state).toBe("open");
    expect(next.waited).toBeLessThan(4.5 * SECOND);
  });

  test("a ticket that has expired is refused", () => {
    const fleet = startFleet();
    const pass = { session: "late", ticket: { id: 1, expiresAt: fleet.now } };
    expect(
      fleet.object("container-1").call((supervisor, now) => supervisor.connections.admit(pass, "http", now)),
    ).toBeUndefined();
  });
});

describe("least-loaded among the containers worth keeping", () => {
  test("after a peak, steady traffic lets the surplus empty and stop", () => {
    const fleet = startFleet({ scaleDownIdleTime: "1m" });
    fleet.close(fleet.burst(50));
    const live = [];
    for (let n = 0; n < 90; n++) {
      live.push(...fleet.burst(1));
      if (live.length > 8) live.shift().close();
      fleet.connect(undefined, "request");
      fleet.run(SECOND);
    }
    expect(fleet.running()).toHaveLength(2);
    expect(statesOf(live)).toEqual(["open"]);
  });

  test("a surplus container gets sessions before another is started", () => {
    const fleet = startFleet();
    fleet.close(fleet.burst(30));
    fleet.oneByOne(21);
    expect(fleet.loads()).toEqual([10, 10, 1]);
    expect(fleet.platform.starts).toHaveLength(3);
  });

  test("with loads of 5, 0 and 2, the empty one goes", () => {
    const fleet = startFleet({ minContainers: 1, maxConnectionsPerContainer: 5, scaleDownIdleTime: "1m" });
    fleet.burst(15);
    fleet.close([...fleet.clientsOn("container-2"), ...fleet.clientsOn("container-3").slice(2)]);
    fleet.run(5 * MINUTE);
    expect(fleet.running()).toEqual(["container-1", "container-3"]);
    expect(fleet.loads()).toEqual([5, 2]);
  });
});

describe("a session is never split", () => {
  test("its connections stay together past the cap, up to twice the cap", () => {
    const fleet = startFleet({ maxConnectionsPerContainer: 3 });
    const clients = fleet.burst(7, "websocket", () => "a");
    expect(fleet.loads().toSorted()).toEqual([0, 6]);
    expect(clients.flatMap(({ rejection }) => rejection?.rejected ?? [])).toEqual(["session_full"]);
  });

  test("whichever gateway its connections come through", () => {
    const fleet = startFleet();
    const clients = [0, 1, 0, 1].map((gateway) => fleet.send("a", "websocket", gateway));
    fleet.run(SECOND);
    expect(statesOf(clients)).toEqual(["open"]);
    expect(containersOf(clients)).toHaveLength(1);
  });

  test("while it is open it joins a container that is draining", () => {
    const fleet = startFleet();
    const { container } = fleet.connect("a");
    fleet.operate("drain", { ids: [container] });
    fleet.run(MINUTE);
    expect(fleet.connect("a").container).toBe(container);
  });

  test("with nothing open it is remembered for SESSION_TTL", () => {
    const fleet = startFleet({ sessionTtl: "2m" });
    const { container } = fleet.connect("a", "request");
    const others = fleet.oneByOne(6);
    fleet.close(others.filter((other) => other.container !== container));
    fleet.run(110 * SECOND);
    expect(fleet.connect("a", "request").container).toBe(container);
    fleet.run(125 * SECOND);
    expect(fleet.coordinator.sessionRows.has("a")).toBe(false);
    expect(fleet.connect("a", "request").container).not.toBe(container);
  });

  test("with nothing open it moves if its container is full", () => {
    const fleet = startFleet({ minContainers: 1, maxConnectionsPerContainer: 2 });
    fleet.connect("a", "request");
    fleet.burst(2);
    expect(fleet.connect("a")).toMatchObject({ state: "open", container: "container-2" });
  });

  test("once released it is forgotten, but not while it is open", () => {
    const fleet = startFleet({ sessionTtl: "1h" });
    fleet.connect("older", "request");
    const client = fleet.connect("a");
    expect([fleet.release("a"), fleet.release("unknown")]).toEqual([true, false]);
    fleet.run(MINUTE);
    expect(fleet.stats().sessions).toBe(2);
    client.close();
    fleet.run(MINUTE);
    expect([...fleet.coordinator.sessionRows.keys()]).toEqual(["older"]);
  });
});

describe("full means wait", () => {
  const tiny = { minContainers: 1, maxContainers: 1, maxConnectionsPerContainer: 1 };

  test("requests are served in order as slots free up", () => {
    const fleet = startFleet(tiny);
    const clients = fleet.sendMany(4);
    for (const [turn, client] of clients.entries()) {
      fleet.run(200);
      expect(client.state).toBe("open");
      expect(fleet.stats().queue.length).toBe(3 - turn);
      client.close();
    }
  });

  test("one whose slot was taken on the way keeps its place", () => {
    const fleet = startFleet(tiny);
    fleet.connect("known", "request");
    const first = fleet.send("first");
    const overtaker = fleet.send("known");
    fleet.run(1);
    const second = fleet.send("second");
    fleet.run(SECOND);
    expect(overtaker.state).toBe("open");
    fleet.close([overtaker]);
    expect([first.state, second.state]).toEqual(["open", "waiting"]);
  });

  test("requests on cached routes do not jump the queue", () => {
    const fleet = startFleet(tiny);
    const holder = fleet.connect(undefined, "stream");
    const waiter = fleet.send("a");
    fleet.run(100);
    holder.receiveByte();
    fleet
      .object("container-1")
      .obey(fleet.coordinator.call((core, now) => core.ordersFor("container-1", now)));
    holder.close();
    const latecomer = fleet.send(undefined, "stream");
    fleet.run(SECOND);
    expect([waiter.state, latecomer.state]).toEqual(["open", "waiting"]);
  });

  test("past the bound they are turned away with the cause and a time to retry", () => {
    const fleet = startFleet(tiny);
    const [, late] = fleet.burst(2);
    expect(late.rejection).toEqual({
      rejected: "fleet_full",
      message: "No container was free within 10s: the fleet is full, and MAX_CONTAINERS is 1.",
      retryAfter: fleet.stats().startTime,
    });
    expect(late.waited).toBeLessThan(10.5 * SECOND);
  });

  test("the default bound grows with the measured start time", () => {
    const fleet = emptyFleet();
    fleet.platform.startTime = 20 * SECOND;
    fleet.deploy("v1");
    fleet.untilReady(2);
    expect(fleet.stats().queue.timeout / SECOND).toBeCloseTo(70, 0);
  });

  test("a request waits for a 30 s start, and a retry of its session joins the same start", () => {
    const fleet = startFleet({ minContainers: 0 });
    fleet.platform.startTime = 30 * SECOND;
    const first = fleet.send("a");
    fleet.run(15 * SECOND);
    const retry = fleet.connect("a");
    expect(statesOf([first, retry])).toEqual(["open"]);
    expect(fleet.running()).toEqual(["container-1"]);
  });

  test("a coordinator that has just restarted does not take the fleet for full", () => {
    const fleet = startFleet({ queueTimeout: 0 });
    fleet.coordinator.restart();
    fleet.network.cutOff.add("container-1").add("container-2");
    const client = fleet.send("a");
    fleet.run(SECOND);
    fleet.network.cutOff.clear();
    fleet.run(3 * SECOND);
    expect(client.state).toBe("open");
  });
});
