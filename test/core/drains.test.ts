import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { sendJobs } from "./world/crowd.ts";
import { containersOf, startFleet, statesOf } from "./world/scenario.ts";

const startJob = (fleet, session, jobTime) => {
  const client = fleet.send(session, "job", 0, { jobTime });
  fleet.until(() => client.answer !== undefined);
  return client;
};

describe.each([false, true])("with an app that lists its jobs: %s", (listsJobs) => {
  function fleetOfOne() {
    const fleet = startFleet({ minContainers: 1 });
    fleet.platform.listsJobs = listsJobs;
    return fleet;
  }

  test("a drain ends though the sessions' jobs overlap for ever", () => {
    const fleet = fleetOfOne();
    let isOver = false;
    const jobs = sendJobs(fleet, [..."abcde"], 10 * SECOND, 40 * SECOND, () => isOver);
    fleet.run(2 * MINUTE + SECOND);
    fleet.operate("drain", { ids: ["container-1"] });
    const before = jobs.length;
    expect(fleet.until(() => !fleet.running().includes("container-1"))).toBeLessThan(15 * SECOND);
    fleet.run(MINUTE + 4 * SECOND);
    isOver = true;
    expect(containersOf(jobs.slice(before))).toEqual(["container-2"]);
  });

  test("a session can still ask about a long job after shorter ones have ended", () => {
    const fleet = fleetOfOne();
    startJob(fleet, "long", HOUR);
    startJob(fleet, "short", SECOND);
    fleet.operate("drain", { ids: ["container-1"] });
    fleet.run(MINUTE);
    expect(fleet.connect("long", "request").container).toBe("container-1");
  });

  test("a session whose job runs starts its next one beside it", () => {
    const fleet = fleetOfOne();
    startJob(fleet, "short", 5 * SECOND);
    startJob(fleet, "long", HOUR);
    fleet.operate("drain", { ids: ["container-1"] });
    fleet.run(MINUTE);
    fleet.object("container-1").restart();
    expect(startJob(fleet, "short", SECOND).container).toBe("container-2");
    expect(startJob(fleet, "long", SECOND).container).toBe("container-1");
  });
});

test("ids show whose job has ended, in whatever order", () => {
  const fleet = startFleet({ minContainers: 1 });
  fleet.platform.listsJobs = true;
  startJob(fleet, "long", HOUR);
  startJob(fleet, "short", SECOND);
  fleet.operate("drain", { ids: ["container-1"] });
  fleet.run(5 * SECOND);
  expect(fleet.connect("short", "request").container).toBe("container-2");
  expect(startJob(fleet, "long", SECOND).container).toBe("container-1");
});

describe("DRAIN_TIMEOUT", () => {
  test.each([
    ["a drain", (fleet) => fleet.operate("drain", { all: true })],
    ["a rollout", (fleet) => fleet.deploy("v2")],
  ])("cuts what is left of %s, on time though the coordinator restarts", (_, begin) => {
    const fleet = startFleet({ minContainers: 1, drainTimeout: "10m" });
    const socket = fleet.connect("a");
    begin(fleet);
    fleet.run(9 * MINUTE);
    fleet.coordinator.restart();
    expect(fleet.until(() => socket.state !== "open") / SECOND).toBeCloseTo(65, -1.2);
    expect(socket.state).toBe("cut: forced");
    expect(fleet.events("container.drained")).toMatchObject([
      { reason: "it was not empty within DRAIN_TIMEOUT (10m)" },
    ]);
  });

  test("begins again after a drain is undone", () => {
    const fleet = startFleet({ minContainers: 1, drainTimeout: "10m" });
    const socket = fleet.connect("a");
    for (const undo of [false, true, false]) {
      fleet.operate("drain", { ids: [socket.container], undo });
      fleet.run(9 * MINUTE);
    }
    expect(socket.state).toBe("open");
  });

  test("ends a sandbox that outlasts a rollout", () => {
    const fleet = startFleet({ routingMode: "session", drainTimeout: "10m" });
    const socket = fleet.connect("a");
    fleet.run(HOUR);
    fleet.deploy("v2");
    expect(fleet.until(() => socket.state !== "open", HOUR) / MINUTE).toBeCloseTo(10, 1);
    fleet.until(() => fleet.stats().rollout === null, 10 * SECOND);
  });
});

describe("MAX_CONTAINER_AGE", () => {
  test("replaces containers a few at a time, new before old, and cuts nothing", () => {
    const fleet = startFleet({ minContainers: 8, maxContainerAge: "10m" });
    const socket = fleet.connect("a");
    fleet.run(9 * MINUTE);
    expect(fleet.platform.starts).toHaveLength(8);
    fleet.until(() => {
      expect(fleet.stats().counts.ready).toBeGreaterThanOrEqual(8);
      expect(fleet.stats().counts.starting).toBeLessThanOrEqual(2);
      return fleet.platform.starts.length === 16 && fleet.running().length === 9;
    });
    expect(fleet.container(socket.container)).toMatchObject({
      state: "draining",
      reason: "replaced at MAX_CONTAINER_AGE",
    });
    fleet.run(HOUR);
    expect(socket.state).toBe("open");
  });

  test("does not swallow an operator's restart", () => {
    const fleet = startFleet({ minContainers: 1, maxContainerAge: "10m" });
    fleet.run(5 * MINUTE);
    fleet.operate("scale", { set: { minContainers: 2 } });
    fleet.until(() => fleet.stats().rollout !== null, 6 * MINUTE);
    expect(fleet.operate("restart", {}).containers).toContain("container-2");
  });

  test("leaves a sandbox to its session, unless a deadline is set", () => {
    const fleet = startFleet({ routingMode: "session", maxContainerAge: "10m" });
    const socket = fleet.connect("a");
    fleet.run(HOUR);
    expect(fleet.connect("a").container).toBe(socket.container);
    fleet.operate("scale", { set: { drainTimeout: "5m" } });
    fleet.run(SECOND);
    expect(socket.state).toBe("cut: forced");
  });
});

test("a released sandbox keeps its open socket, and its session's next request gets a new one", () => {
  const fleet = startFleet({ routingMode: "session" });
  const socket = fleet.connect("a");
  expect([fleet.release("a"), fleet.release("a")]).toEqual([true, false]);
  fleet.run(10);
  const next = [fleet.connect("a"), fleet.connect("a")];
  expect(containersOf(next)).toHaveLength(1);
  expect([containersOf(next)[0] === socket.container, statesOf([socket, ...next])]).toEqual([
    false,
    ["open"],
  ]);
  socket.close();
  fleet.until(() => !fleet.running().includes(socket.container), 5 * SECOND);
});

describe("what the Worker's code does through a stub", () => {
  function lend(fleet, session) {
    const { container } = fleet.connect(session, "request");
    const object = fleet.object(container);
    object.call(({ connections }, now) => connections.lend({ session }, now));
    return (borrower) => object.call(({ connections }, now) => connections.enter("work", now, borrower));
  }

  test.each(["room", undefined])(
    "keeps its session open, whether or not the call names it (%s)",
    (borrower) => {
      const fleet = startFleet({ minContainers: 1 });
      const work = lend(fleet, "room")(borrower);
      fleet.operate("drain", { all: true });
      fleet.run(MINUTE);
      expect(fleet.connect("room", "request").container).toBe("container-1");
      fleet.object("container-1").call(({ connections }, now) => connections.close(work, "done", now));
      fleet.run(SECOND);
      expect(fleet.connect("room", "request").container).toBe("container-2");
    },
  );

  test("does not bring back a session that has moved", () => {
    const fleet = startFleet({ minContainers: 1 });
    const enter = lend(fleet, "room");
    fleet.run(MINUTE);
    const work = enter("room");
    expect(fleet.object("container-1").call((supervisor, now) => supervisor.report(now)).sessions).toEqual(
      [],
    );
    fleet.object("container-1").call(({ connections }, now) => connections.close(work, "done", now));
  });
});
