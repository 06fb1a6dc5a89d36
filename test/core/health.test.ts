import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { containersOf, emptyFleet, startFleet } from "./world/scenario.ts";

const gapsBetween = (starts) => starts.slice(1).map(({ at }, n) => Math.round((at - starts[n].at) / SECOND));

describe("a dead container", () => {
  test("is replaced at once, under a new name", () => {
    const fleet = startFleet();
    fleet.platform.exit("container-1", 137);
    fleet.run(1500);
    expect(fleet.stats().containers).toMatchObject([
      { id: "container-2" },
      { id: "container-3", state: "ready" },
    ]);
    expect(fleet.events("container.exited")).toMatchObject([{ container: "container-1", exitCode: 137 }]);
  });

  test("is noticed when its object had restarted and saw no exit", () => {
    const fleet = startFleet();
    fleet.object("container-1").restart();
    fleet.platform.exit("container-1", 1);
    fleet.run(3 * SECOND);
    expect(fleet.running()).toEqual(["container-2", "container-3"]);
  });

  test("is noticed by its probes when the platform says nothing", () => {
    const fleet = startFleet();
    fleet.platform.running.delete("container-1");
    fleet.until(() => fleet.container("container-1") === undefined, 20 * SECOND);
    fleet.run(SECOND);
    expect(fleet.running()).toEqual(["container-2", "container-3"]);
  });
});

test("containers that go with their objects during every start are started ever more slowly", () => {
  const fleet = emptyFleet();
  fleet.deploy("v1");
  for (let round = 0; round < 600; round++) {
    for (const id of fleet.running()) {
      fleet.object(id).restart();
      fleet.platform.running.delete(id);
    }
    fleet.run(100);
  }
  expect(fleet.stats().trouble).toMatchObject({ crashLoop: true });
});

describe("liveness", () => {
  function sendForAMinute(fleet, client) {
    for (let n = 0; n < 60; n++) {
      client.receiveByte();
      fleet.run(SECOND);
    }
  }

  test("one missed probe evicts nobody", () => {
    const fleet = startFleet();
    const client = fleet.connect("a");
    const process = fleet.process(client.container);
    process.isFrozen = true;
    fleet.run(3 * SECOND);
    process.isFrozen = false;
    fleet.until(() => fleet.object(client.container).missedProbes === 1);
    fleet.run(MINUTE);
    expect(client.state).toBe("open");
    expect(fleet.events("container.unhealthy")).toEqual([]);
    expect(fleet.platform.starts).toHaveLength(2);
  });

  test("after two misses it gets no new sessions, and it can recover", () => {
    const fleet = startFleet();
    fleet.process("container-1").isFrozen = true;
    fleet.until(() => !fleet.container("container-1").healthy);
    expect(containersOf(fleet.burst(4))).toEqual(["container-2"]);
    fleet.process("container-1").isFrozen = false;
    fleet.run(5 * SECOND);
    expect(fleet.events("container.recovered")).toMatchObject([{ container: "container-1" }]);
  });

  test("one that stays frozen is destroyed after UNRESPONSIVE_TIMEOUT, and no sooner", () => {
    const fleet = startFleet();
    const client = fleet.connect("a");
    fleet.process(client.container).isFrozen = true;
    fleet.run(115 * SECOND);
    expect(client.state).toBe("open");
    fleet.run(10 * SECOND);
    expect(client.state).toBe("cut: dead");
    expect(fleet.running()).not.toContain(client.container);
    expect(fleet.connect("a").state).toBe("open");
  });

  test("an app that has stopped listening gets no new sessions, and is kept while it still sends", () => {
    const fleet = startFleet({ unresponsiveTimeout: "6s" });
    const client = fleet.connect("a");
    fleet.process(client.container).listensAt = Infinity;
    sendForAMinute(fleet, client);
    expect(client.state).toBe("open");
    expect(containersOf(fleet.burst(4))).not.toContain(client.container);
    fleet.run(10 * SECOND);
    expect(client.state).toBe("cut: dead");
  });

  test("an app that misses probes but goes on sending is slow, not dead", () => {
    const fleet = startFleet();
    const client = fleet.connect("a");
    fleet.process(client.container).isFrozen = true;
    sendForAMinute(fleet, client);
    expect(client.state).toBe("open");
  });

  test("an object that goes silent keeps its users, and is given up after 15 minutes", () => {
    const fleet = startFleet();
    const client = fleet.connect("a");
    fleet.network.cutOff.add(client.container);
    fleet.run(20 * SECOND);
    expect(fleet.container(client.container).healthy).toBe(false);
    expect(containersOf(fleet.burst(4))).not.toContain(client.container);
    fleet.run(15 * MINUTE);
    expect(fleet.container(client.container)).toBeUndefined();
    expect(client.state).toBe("open");
  });
});

describe("ejection", () => {
  const fail = (fleet, session, times) =>
    Array.from({ length: times }, () => fleet.connect(session, "request"));

  test.each(["500", "never"])(
    "requests that keep failing (%s) drain a container, and cut nothing",
    (answers) => {
      const fleet = startFleet();
      fleet.oneByOne(6);
      const [socket] = fleet.clientsOn("container-1");
      const [first, second, third] = fleet.clientsOn("container-1").map(({ session }) => session);
      fleet.process(socket.container).answers = answers;
      for (const session of [first, second, third, first]) fail(fleet, session, 1);
      fleet.run(5 * SECOND);
      expect(fleet.container(socket.container).state).toBe("ready");
      fail(fleet, first, 1);
      fleet.run(5 * SECOND);
      expect(fleet.container(socket.container)).toMatchObject({
        state: "draining",
        reason: "ejected: 5 requests in a row failed",
      });
      expect(fleet.container("container-3").state).toBe("ready");
      expect(socket.state).toBe("open");
    },
  );

  test("a method that the app does not know costs no container", () => {
    const fleet = startFleet();
    const { container } = fleet.connect("a");
    fleet.process(container).answers = "501";
    fail(fleet, "a", 10);
    fleet.run(10 * SECOND);
    expect(fleet.container(container)).toMatchObject({ state: "ready", traffic: { errors: 10 } });
  });

  function breakContainers(fleet, ids) {
    for (const id of ids) fleet.process(id).answers = "500";
    for (let round = 0; round < 2; round++)
      for (const id of ids) for (const { session } of fleet.clientsOn(id)) fleet.send(session, "request");
  }

  test("when all fail at once, none goes", () => {
    const fleet = startFleet({ minContainers: 6 });
    fleet.oneByOne(18);
    breakContainers(fleet, fleet.running());
    fleet.run(5 * MINUTE);
    expect(fleet.events("container.draining")).toEqual([]);
  });

  test("when a few fail, one goes at a time", () => {
    const fleet = startFleet({ minContainers: 6 });
    fleet.oneByOne(18);
    breakContainers(fleet, ["container-1", "container-2"]);
    fleet.run(2 * MINUTE);
    expect(fleet.stats().counts).toMatchObject({ ready: 6, draining: 1 });
    // The first one's long connections do not shield the other for ever.
    fleet.run(2 * MINUTE);
    expect(fleet.stats().counts).toMatchObject({ ready: 6, draining: 2 });
  });

  test.each(["session", "shared"])(
    "in %s mode the app's own errors do not cost it its state",
    (routingMode) => {
      const fleet = startFleet({ routingMode });
      const { container } = fleet.connect("a", "request");
      fleet.process(container).answers = "500";
      fail(fleet, "a", 10);
      fleet.run(5 * SECOND);
      expect(fleet.container(container).state).toBe("ready");
      fleet.process(container).answers = "never";
      for (const session of routingMode === "shared" ? "abcab" : "aaaaa") fail(fleet, session, 1);
      fleet.run(5 * SECOND);
      expect(fleet.container(container)).toBeUndefined();
    },
  );
});

describe("failing starts", () => {
  test("a crash loop backs off up to a minute, and shows its exit code", () => {
    const fleet = emptyFleet({ minContainers: 1 });
    fleet.deploy("crashing");
    fleet.run(5 * MINUTE);
    const gaps = gapsBetween(fleet.platform.starts);
    expect(gaps).toEqual(gaps.toSorted((a, b) => a - b));
    expect(gaps.length).toBeLessThan(12);
    expect(gaps.at(-1)).toBeCloseTo(60.5, -0.2);
    expect(fleet.stats().trouble).toMatchObject({ kind: "crash", crashLoop: true, exitCode: 3 });
    expect(fleet.connect("a").rejection.rejected).toBe("start_failed");
  });

  test("starts that never get ready back off too", () => {
    const fleet = emptyFleet({ minContainers: 1, startTimeout: "2s" });
    fleet.deploy("hanging");
    fleet.run(5 * MINUTE);
    expect(gapsBetween(fleet.platform.starts).slice(0, 6)).toEqual([2, 3, 4, 6, 10, 18]);
  });

  test("while they fail, one is tried at a time", () => {
    const fleet = emptyFleet({ minContainers: 10 });
    fleet.deploy("crashing");
    fleet.run(10 * SECOND);
    const before = fleet.platform.starts.length;
    fleet.run(MINUTE);
    expect(fleet.platform.starts.length - before).toBeLessThanOrEqual(3);
  });

  test("a deploy of a mended image does not wait for the back-off", () => {
    const fleet = emptyFleet();
    fleet.deploy("crashing");
    fleet.run(5 * MINUTE);
    fleet.deploy("v2");
    expect(fleet.untilReady(2)).toBeLessThan(2 * SECOND);
  });

  test("a refusal is retried with back-off and shown, while the running containers serve", () => {
    const fleet = startFleet();
    fleet.platform.capacity = 2;
    const clients = fleet.burst(21);
    expect(fleet.loads()).toEqual([10, 10]);
    expect(clients[20].rejection).toMatchObject({ rejected: "no_capacity" });
    expect(clients[20].rejection.retryAfter).toBeGreaterThanOrEqual(SECOND);
    expect(clients[20].waited).toBeLessThan(11 * SECOND);
    expect(fleet.platform.starts.length).toBeLessThan(10);
    expect(fleet.stats().trouble).toMatchObject({ kind: "capacity", crashLoop: false });

    fleet.platform.capacity = Infinity;
    expect(fleet.connect("later").state).toBe("open");
    fleet.until(() => fleet.stats().trouble === null, 10 * SECOND);
  });

  test("trouble does not stay on show in a fleet that has gone to zero", () => {
    const fleet = startFleet({ minContainers: 0 });
    fleet.platform.capacity = 0;
    fleet.connect("a");
    fleet.run(2 * MINUTE);
    expect(fleet.stats().trouble).toBeNull();
  });
});
