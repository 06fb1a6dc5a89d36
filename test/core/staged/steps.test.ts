import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { startFleet, statesOf } from "../world/scenario.ts";
import { StickyUser } from "../world/sticky.ts";
import { GATE, imagesOf, outcomesOf, sendRequests, shareOf, stage, stagingOf, steer } from "./support.ts";

describe("the share", () => {
  test.each(["autoscale", "pool"])(
    "of new sessions and of requests follows the steps in %s mode",
    (routingMode) => {
      const fleet = startFleet({ routingMode, containerPoolSize: 3 });
      stage(fleet, "v2", [10, 50, 100]);
      for (const share of [10, 50]) {
        expect(shareOf(fleet, "v2")).toBe(share);
        const anonymous = imagesOf(
          fleet,
          sendRequests(fleet, 1000, () => undefined),
        );
        expect(Math.abs(anonymous.filter((image) => image === "v2").length - 10 * share)).toBeLessThan(10);
        steer(fleet, "promote", { step: stagingOf(fleet).step });
        fleet.run(10 * SECOND);
      }
      fleet.until(() => fleet.stats().rollout === null);
      expect([stagingOf(fleet).state, ...new Set(fleet.images())]).toEqual(["finished", "v2"]);
    },
  );

  test("holds for sandboxes, although a new spare is at hand while the old one starts", () => {
    const fleet = startFleet({ routingMode: "session", minContainers: 1, maxContainers: 200 });
    stage(fleet, "v2", [20, 100]);
    const images = [];
    for (let count = 0; count < 100; count++) {
      images.push(...imagesOf(fleet, fleet.oneByOne(1)));
      fleet.run(1500);
    }
    expect(images.filter((image) => image === "v2")).toHaveLength(20);
    expect(fleet.running().length).toBeLessThanOrEqual(102);
  });

  test("holds for sticky sessions, which then stay", () => {
    const fleet = startFleet({ maxConnectionsPerContainer: 1000 });
    stage(fleet, "v2", [30, 100]);
    const users = Array.from({ length: 100 }, () => new StickyUser("app"));
    const visit = () =>
      users.map((user) => {
        const client = fleet.send(undefined, "request", 0, { user });
        fleet.run(100);
        return client;
      });
    const first = imagesOf(fleet, visit());
    expect(Math.abs(first.filter((image) => image === "v2").length - 30)).toBeLessThanOrEqual(3);
    expect(imagesOf(fleet, visit())).toEqual(first);
  });

  test("leaves existing sessions where they are, open or not", () => {
    const fleet = startFleet();
    const [open, idle] = [fleet.burst(8), fleet.burst(8, "request")];
    stage(fleet, "v2", [90, 100]);
    fleet.run(MINUTE);
    for (const { session, container } of [...open, ...idle])
      expect(fleet.connect(session, "request").container).toBe(container);
  });

  test("is not raised by requests that a full old container turns away", () => {
    const fleet = startFleet({ minContainers: 1, headroom: 5 });
    fleet.oneByOne(20);
    stage(fleet, "v2", [10, 100]);
    expect(fleet.loads()).toEqual([10, 10, 0, 0]);
    const images = imagesOf(
      fleet,
      sendRequests(fleet, 2000, () => undefined),
    );
    expect(Math.abs(images.filter((image) => image === "v2").length - 200)).toBeLessThan(20);
  });

  test("gives a request that was turned away no second draw", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [50, 100]);
    for (const refusedBy of ["container-1", "container-3"]) {
      const placed = [];
      for (let count = 0; count < 6; count++)
        fleet.coordinator.place({ refusedBy }, undefined, (placement) => placed.push(placement));
      expect(imagesOf(fleet, placed)).toEqual(Array(6).fill(fleet.process(refusedBy).image));
    }
  });

  test("gives way when the old side is full and cannot grow, so that nobody is turned away", () => {
    const fleet = startFleet({ maxContainers: 2 });
    stage(fleet, "v2", [10, 100]);
    expect(statesOf(fleet.burst(30))).toEqual(["open"]);
  });

  test("costs warm requests no call to the coordinator", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [10, 100]);
    const { placements, writes } = fleet.coordinator;
    sendRequests(fleet, 1000, () => undefined);
    // Each of two gateways renews its routes every five seconds.
    expect(fleet.coordinator.placements - placements).toBeLessThanOrEqual(10);
    expect(fleet.coordinator.writes - writes).toBeLessThanOrEqual(3);
  });
});

describe("the size", () => {
  test("of the old side stays whole where there is room, and the new side's follows its share", () => {
    const fleet = startFleet({ minContainers: 8, maxContainers: 20, scaleDownIdleTime: "10s" });
    stage(fleet, "v2", [50, 100]);
    fleet.run(5 * MINUTE);
    expect(fleet.images()).toEqual([...Array(8).fill("v1"), ...Array(4).fill("v2")]);
  });

  test("stays within the cap, also through an abort", () => {
    const fleet = startFleet({ minContainers: 8, maxContainers: 8 });
    stage(fleet, "v2", [75, 100]);
    fleet.run(MINUTE);
    expect(fleet.images()).toEqual([...Array(4).fill("v1"), ...Array(6).fill("v2")]);
    steer(fleet, "abort");
    expect(shareOf(fleet, "v2")).toBe(0);
    fleet.untilReady(8);
    expect([new Set(fleet.images()), fleet.platform.peak]).toEqual([new Set(["v1"]), 10]);
  });

  test("follows a lower maximum", () => {
    const fleet = startFleet({ minContainers: 8 });
    stage(fleet, "v2", [50, 100]);
    fleet.run(MINUTE);
    fleet.operate("scale", { set: { minContainers: 2, maxContainers: 2 } });
    fleet.run(MINUTE);
    expect(new Set(fleet.images())).toEqual(new Set(["v1", "v2"]));
    expect(fleet.running().length).toBeLessThanOrEqual(4);
  });

  test("goes to zero while a step waits for an operator, and sets no alarm", () => {
    const fleet = startFleet({ minContainers: 0, scaleDownIdleTime: "10s" });
    fleet.connect("a", "request");
    stage(fleet, "v2", [50, 100]);
    fleet.run(5 * MINUTE);
    expect([fleet.running(), fleet.coordinator.core.wakeAt]).toEqual([[], Infinity]);
    expect(fleet.connect("b", "request").answer).toBe(200);
  });
});

describe("a step", () => {
  test("lasts its time without the pauses, through restarts of the coordinator", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [10, 50, 100], MINUTE);
    fleet.run(20 * SECOND);
    expect([1, 2].map(() => steer(fleet, "pause").changed)).toEqual([true, false]);
    fleet.run(HOUR);
    fleet.coordinator.restart();
    expect([1, 2].map(() => steer(fleet, "resume").changed)).toEqual([true, false]);
    expect(fleet.until(() => stagingOf(fleet).step === 2) / SECOND).toBeCloseTo(31, -0.5);
  });

  test("is promoted once by a request that is repeated, and not by one that meant another version", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [10, 50, 100]);
    expect([1, 2].map(() => steer(fleet, "promote", { step: 1 }).changed)).toEqual([true, false]);
    expect(() => steer(fleet, "abort", { version: "v3" })).toThrow('heading for version v2, not "v3"');
    expect(stagingOf(fleet)).toMatchObject({ state: "waiting", share: 50 });
  });

  test("does not count towards a sandbox's DRAIN_TIMEOUT", () => {
    const fleet = startFleet({ routingMode: "session", drainTimeout: "5m" });
    const client = fleet.connect("a");
    stage(fleet, "v2", [10, 100]);
    fleet.run(10 * MINUTE);
    steer(fleet, "promote", { step: "all" });
    expect(fleet.until(() => client.state !== "open", HOUR) / MINUTE).toBeCloseTo(5, 0);
  });

  test("is made by a pause in an ordinary rollout", () => {
    const fleet = startFleet({ minContainers: 8 });
    fleet.deploy("v2");
    fleet.until(() => fleet.stats().rollout.updated === 3);
    const { share } = steer(fleet, "pause").staging;
    fleet.run(10 * MINUTE);
    expect(share).toBeGreaterThan(20);
    expect(shareOf(fleet, "v2")).toBe(share);
    steer(fleet, "resume");
    fleet.until(() => fleet.stats().rollout === null);
  });
});

describe("a gated step", () => {
  test("stops a version that fails one request in five, with under 3% failed and no socket closed", () => {
    const fleet = startFleet({ maxConnectionsPerContainer: 100 });
    const sockets = fleet.burst(200);
    fleet.deployInSteps("flaky", { steps: [10, 50, 100], stepTime: MINUTE, gate: GATE });
    const requests = [];
    while (stagingOf(fleet).state !== "aborted") requests.push(...sendRequests(fleet, 10));
    expect(outcomesOf(fleet)).toEqual(["failed"]);
    expect(requests.filter(({ answer }) => answer === 500).length).toBeLessThan(0.03 * requests.length);
    expect([shareOf(fleet, "flaky"), statesOf(sockets)]).toEqual([0, ["open"]]);
  });

  test("does not blame the new version for errors that the old one has too", () => {
    const fleet = startFleet();
    fleet.deploy("flaky-1");
    fleet.until(() => fleet.stats().rollout === null);
    stage(fleet, "flaky-2", [10, 50, 100], 30 * SECOND, GATE);
    sendRequests(fleet, 4000);
    expect(outcomesOf(fleet)).toEqual(["passed", "passed"]);
  });

  test("waits for enough requests, and aborts if they do not come", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [10, 100], MINUTE, GATE);
    sendRequests(fleet, 100);
    fleet.run(5 * MINUTE);
    expect(stagingOf(fleet).reason).toBe("step 1 of 2 (10%) needs more requests for a verdict");
    fleet.run(7 * MINUTE);
    expect(outcomesOf(fleet)).toEqual(["no-data"]);
    expect(fleet.stats().rollout.reason).toContain("requests: new 10, old 90 (wanted at least 50 new)");
  });

  test("still aborts while it is paused, and keeps its counts through a restart", () => {
    const fleet = startFleet();
    stage(fleet, "flaky", [10, 100], MINUTE, GATE);
    steer(fleet, "pause");
    sendRequests(fleet, 100);
    fleet.run(15 * SECOND);
    fleet.coordinator.restart();
    expect(stagingOf(fleet).reports[0]).toMatchObject({ new: { traffic: { requests: 10, errors: 2 } } });
    sendRequests(fleet, 1000);
    expect(outcomesOf(fleet)).toEqual(["failed"]);
  });

  test("counts no request twice, if a late report follows a restart of the coordinator", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [50, 100], null, GATE);
    const late = fleet.object("container-3").core.report(fleet.now);
    sendRequests(fleet, 20);
    fleet.run(15 * SECOND);
    const counted = () => stagingOf(fleet).reports[0].new.traffic.requests;
    expect(counted()).toBe(10);
    fleet.coordinator.restart();
    fleet.coordinator.call((core, now) => core.receive(late, now));
    fleet.run(15 * SECOND);
    expect(counted()).toBe(10);
  });

  test("counts the crashes of each side", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [10, 100], null, GATE);
    for (const id of ["container-1", "container-3"]) fleet.platform.exit(id, 1);
    fleet.run(SECOND);
    const [report] = stagingOf(fleet).reports;
    expect(report).toMatchObject({ outcome: "running", old: { crashes: 1 }, new: { crashes: 1 } });
  });
});

describe("a plan", () => {
  const plan = { deployId: "ours", steps: [10, 100], stepTime: null, gate: null };

  test("stages only its own deploy, and only once", () => {
    const fleet = startFleet();
    fleet.operate("planRollout", plan);
    fleet.operate("planRollout", { ...plan, deployId: "never arrives" });
    fleet.deploy("v2", {}, "worker-2", "theirs");
    expect(stagingOf(fleet)).toBeNull();
    fleet.deploy("v3", {}, "worker-3", "ours");
    expect(stagingOf(fleet)).toMatchObject({ version: "v3", state: "starting" });
    steer(fleet, "promote", { step: "all" });
    for (const next of [() => fleet.deploy("v1"), () => fleet.rollBack(), () => {}]) {
      fleet.until(() => fleet.stats().rollout === null);
      next();
    }
    expect(fleet.images()).toEqual(["v3", "v3"]);
  });

  test.each([
    ["resume", "waiting", 10],
    ["pause", "paused", 10],
    ["abort", "aborted", 0],
  ])("that another deploy cut short after %s is %s again after a rollback", (action, state, share) => {
    const fleet = startFleet();
    stage(fleet, "v2", [10, 100]);
    steer(fleet, action);
    fleet.deploy("v2", {}, "worker-with-other-code");
    fleet.deployInSteps("crashing", { steps: [50, 100], stepTime: null, gate: null });
    fleet.run(10 * SECOND);
    fleet.rollBack();
    fleet.run(MINUTE);
    expect([stagingOf(fleet).state, shareOf(fleet, "v2")]).toEqual([state, share]);
  });

  test("outlasts a deploy of Worker code, and gives way to another image at once", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [50, 100]);
    fleet.deploy("v2", {}, "worker-other");
    expect(stagingOf(fleet).state).toBe("waiting");
    fleet.deploy("hanging");
    expect([stagingOf(fleet).state, shareOf(fleet, "v2")]).toEqual(["aborted", 0]);
  });

  test("begins again when a halted rollout is restarted or deployed again, and refuses a restart meanwhile", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [10, 50, 100]);
    expect(() => fleet.operate("restart", {})).toThrow("during a staged rollout");
    for (const retry of [() => fleet.operate("restart", {}), () => stage(fleet, "v2", [10, 100])]) {
      steer(fleet, "abort");
      fleet.run(SECOND);
      retry();
      fleet.run(10 * SECOND);
      expect([stagingOf(fleet).state, shareOf(fleet, "v2")]).toEqual(["waiting", 10]);
    }
  });

  test("halts if the fleet turns to shared mode", () => {
    const fleet = startFleet();
    stage(fleet, "v2", [10, 100]);
    fleet.deploy("v2", { routingMode: "shared" }, "worker-shared");
    fleet.run(MINUTE);
    expect([fleet.stats().rollout.phase, fleet.images()]).toEqual(["halted", ["v1"]]);
  });
});
