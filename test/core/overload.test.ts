import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { LIMITS } from "../../src/protocol/limits.ts";
import { sendCrowd } from "./world/crowd.ts";
import { emptyFleet, startFleet, statesOf } from "./world/scenario.ts";

const FOUR_SLOTS = { minContainers: 2, maxContainers: 2, maxConnectionsPerContainer: 2 };

describe.each(["aborts", "vanishes", "unnoticed"] as const)("with clients whose leaving %s", (leaving) => {
  const requests = { work: 200, patience: 3 * SECOND, leaving };

  test.each([undefined, "one-session"])(
    "most of the capacity is useful work at three times the load (session %s)",
    (session) => {
      const fleet = startFleet(FOUR_SLOTS);
      const crowd = sendCrowd(fleet, {
        ...requests,
        perSecond: 60,
        duration: 30 * SECOND,
        session,
        retries: 1,
      });
      const end = fleet.now + 30 * SECOND;
      fleet.run(30 * SECOND);
      // Four slots answer twenty requests a second.
      expect(crowd.useful().filter(({ answeredAt }) => answeredAt <= end).length).toBeGreaterThan(
        0.9 * 20 * 30,
      );
    },
  );

  test("service is normal within five seconds of a stall", () => {
    const fleet = startFleet(FOUR_SLOTS);
    const stall = fleet.burst(4);
    sendCrowd(fleet, { ...requests, perSecond: 5, duration: 11 * SECOND });
    fleet.run(6 * SECOND);
    fleet.close(stall);
    fleet.run(5 * SECOND);
    const after = sendCrowd(fleet, { ...requests, perSecond: 5, duration: 10 * SECOND });
    fleet.run(11 * SECOND);
    expect(after.useful()).toHaveLength(50);
    expect(Math.max(...after.clients.map(({ waited }) => waited))).toBeLessThan(100);
  });

  test("service is normal within five seconds of a spike of 3,000", () => {
    const fleet = startFleet();
    sendCrowd(fleet, { ...requests, work: 2 * SECOND, perSecond: 3000, duration: SECOND });
    fleet.run(9 * SECOND);
    const after = sendCrowd(fleet, { ...requests, perSecond: 5, duration: 10 * SECOND });
    fleet.run(14 * SECOND);
    expect(after.useful()).toHaveLength(50);
  });
});

describe("a caller that is seen to leave", () => {
  test("gives up its place at once, and starts no container", () => {
    const fleet = startFleet({ ...FOUR_SLOTS, maxContainers: 3 });
    fleet.burst(6);
    const waiting = fleet.sendMany(50);
    fleet.run(100);
    for (const client of waiting) client.abort();
    fleet.run(10);
    expect(fleet.stats().queue.length).toBe(0);
    fleet.operate("scale", { set: { maxContainers: 20 } });
    expect(fleet.stats().totalContainers).toBe(3);
  });

  test("gives back a slot that it has just been promised", () => {
    const fleet = startFleet();
    const client = fleet.send("a");
    fleet.run(3);
    const reserved = () => fleet.stats().containers.reduce((sum, container) => sum + container.reserved, 0);
    expect(reserved()).toBe(1);
    client.abort();
    fleet.run(10);
    expect(reserved()).toBe(0);
  });
});

test("a slot promised to a caller that vanished comes back in about a second, and the others keep their order", () => {
  const fleet = startFleet({ minContainers: 1, maxContainers: 1, maxConnectionsPerContainer: 1 });
  const first = fleet.connect("first");
  const waiting = Array.from({ length: 8 }, (_, n) => [fleet.send(`w${n}`), fleet.run(10)][0]);
  fleet.run(2 * SECOND);
  fleet.close(waiting.slice(0, 6));
  first.close();
  expect(fleet.until(() => waiting[6].state === "open")).toBeLessThan(1500);
  expect(waiting[7].state).toBe("waiting");
  expect(fleet.stats().queue.length).toBe(1);
});

test("a queue that is only a burst is served in order", () => {
  const fleet = startFleet({ minContainers: 1, maxContainers: 1, maxConnectionsPerContainer: 1 });
  const clients = Array.from(
    { length: 40 },
    (_, n) => [fleet.send(`w${n}`, "request", 0, { work: 200 }), fleet.run(5)][0],
  );
  fleet.run(10 * SECOND);
  const answeredAt = clients.map((client) => client.answeredAt);
  expect(answeredAt).toEqual(answeredAt.toSorted((a, b) => a - b));
  expect(answeredAt[0]).toBeGreaterThan(0);
});

describe("one session cannot take the whole queue", () => {
  test("alone", () => {
    const fleet = startFleet({ minContainers: 1 });
    const greedy = fleet.sendMany(10_020, "websocket", () => "greedy");
    fleet.run(3);
    expect(fleet.stats().queue.length).toBe(LIMITS.sessionQueueLength);
    fleet.run(100);
    expect(greedy.at(-1).rejection).toMatchObject({
      rejected: "queue_full",
      message: expect.stringContaining("of this session"),
    });
    expect(fleet.connect("modest").state).toBe("open");
  });

  test("or with others like it", () => {
    const fleet = startFleet({ minContainers: 1, maxContainers: 5 });
    fleet.sendMany(10_200, "websocket", (n) => `greedy-${n % 3}`);
    fleet.run(3);
    expect(fleet.stats().queue.length).toBe(LIMITS.queueLength);
    expect(fleet.connect("modest").state).toBe("open");
  });
});

describe("a request that the fleet is going to serve waits for its turn", () => {
  test("in a burst of 300 sandboxes", () => {
    const fleet = startFleet({ routingMode: "session", maxContainers: 1000 });
    fleet.platform.startTime = 4 * SECOND;
    expect(statesOf(fleet.burst(300))).toEqual(["open"]);
  });

  test("and only those beyond the maximum are turned away", () => {
    const fleet = startFleet({ routingMode: "session", maxContainers: 150 });
    fleet.platform.startTime = 4 * SECOND;
    const clients = fleet.burst(200);
    expect(statesOf(clients.slice(0, 150))).toEqual(["open"]);
    expect(new Set(clients.slice(150).map(({ rejection }) => rejection?.message.split(": ")[1]))).toEqual(
      new Set(["the fleet is full, and MAX_CONTAINERS is 150."]),
    );
  });
});

describe("a refusal gives the true cause", () => {
  test.each([
    [{ routingMode: "pool", containerPoolSize: 1 }, "CONTAINER_POOL_SIZE is 1."],
    [{ routingMode: "shared" }, "shared mode runs one container."],
    [{ maxContainers: 1 }, "MAX_CONTAINERS is 1."],
  ])("%j", (vars, cause) => {
    expect(startFleet(vars).burst(11)[10].rejection.message).toContain(cause);
  });

  test("containers that are draining", () => {
    const fleet = startFleet({ maxContainers: 1 });
    fleet.connect("a");
    fleet.operate("drain", { all: true });
    expect(fleet.connect("b").rejection.message).toContain("1 of its containers is draining or unhealthy");
  });

  test("a class that cannot be used", () => {
    expect(emptyFleet().connect("a").rejection).toMatchObject({
      rejected: "start_failed",
      message: expect.stringContaining("class"),
    });
  });
});

test("RESPONSE_HEADER_TIMEOUT cuts a request that gets no answer, and leaves a silent stream", () => {
  const fleet = startFleet({ responseHeaderTimeout: "5s" });
  const stream = fleet.connect("a", "stream");
  fleet.process(stream.container).answers = "hangs";
  const request = fleet.connect("a", "request");
  expect(fleet.until(() => request.state === "cut: late") / SECOND).toBeCloseTo(5.5, -0.2);
  fleet.run(MINUTE);
  expect(stream.state).toBe("open");
});
