import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { startFleet, statesOf } from "./world/scenario.ts";

const phaseOf = (fleet) => fleet.stats().rollout?.phase;
const finish = (fleet) => fleet.until(() => fleet.stats().rollout === null);

describe("a new image", () => {
  test("gets a canary first, then the rest in steps within the surge, new before old", () => {
    const fleet = startFleet({ minContainers: 8, maxContainers: 8 });
    fleet.deploy("v2");
    fleet.run(5 * SECOND);
    expect(fleet.stats().rollout).toMatchObject({
      phase: "canary",
      from: "v1",
      to: "v2",
      updated: 1,
      outdated: 8,
      surge: 2,
    });
    fleet.until(() => {
      expect(fleet.stats().counts.ready).toBeGreaterThanOrEqual(8);
      return fleet.stats().rollout === null;
    });
    expect(fleet.images()).toEqual(Array(8).fill("v2"));
    expect([fleet.platform.peak, fleet.platform.starts.length]).toEqual([10, 16]);
  });

  test("drops no connection: new sessions go to new containers, and old ones finish theirs", () => {
    const fleet = startFleet();
    const clients = fleet.burst(35);
    fleet.deploy("v2");
    fleet.until(() => phaseOf(fleet) === "finishing");
    fleet.run(20 * MINUTE);
    expect(fleet.burst(10).map(({ container }) => fleet.process(container).image)).toEqual(
      Array(10).fill("v2"),
    );
    expect(fleet.connect(clients[0].session).container).toBe(clients[0].container);
    expect(statesOf(clients)).toEqual(["open"]);
    fleet.close(fleet.clients);
    finish(fleet);
    expect(fleet.images()).not.toContain("v1");
  });

  test("goes on through restarts of the coordinator", () => {
    const fleet = startFleet({ minContainers: 4 });
    fleet.deploy("v2");
    for (let n = 0; n < 30; n++) {
      fleet.run(1300);
      fleet.deploy("v2");
    }
    expect(fleet.images()).toEqual(Array(4).fill("v2"));
    expect(fleet.platform.starts).toHaveLength(8);
  });

  test("is tried even in a fleet at zero", () => {
    const fleet = startFleet({ minContainers: 0, scaleDownIdleTime: "10s" });
    fleet.connect("a", "request");
    fleet.run(MINUTE);
    fleet.deploy("crashing");
    fleet.run(5 * SECOND);
    expect(phaseOf(fleet)).toBe("halted");
    expect(fleet.process(fleet.connect("b").container).image).toBe("v1");
  });

  test("keeps within max_instances by letting one old container go first", () => {
    const fleet = startFleet({ minContainers: 3 }, { maxInstances: 3 });
    fleet.deploy("v2");
    fleet.until(() => {
      expect(fleet.stats().counts.ready).toBeGreaterThanOrEqual(2);
      return fleet.stats().rollout === null;
    });
    expect([fleet.images(), fleet.platform.peak]).toEqual([["v2", "v2", "v2"], 3]);
  });

  test("leaves a session's own container alone, and replaces the spares", () => {
    const fleet = startFleet({ routingMode: "session", minContainers: 0, headroom: 2 });
    const { container } = fleet.connect("a", "request");
    fleet.run(2 * SECOND);
    fleet.deploy("v2");
    fleet.run(MINUTE);
    expect(fleet.images()).toEqual(["v1", "v2", "v2"]);
    expect(fleet.connect("a", "request").container).toBe(container);
  });

  test("that is overtaken by another is dropped for it", () => {
    const fleet = startFleet({ minContainers: 4 });
    fleet.deploy("v2");
    fleet.until(() => phaseOf(fleet) === "rolling");
    fleet.deploy("v3");
    finish(fleet);
    expect(fleet.images()).toEqual(Array(4).fill("v3"));
  });

  test("needs no canary if the coordinator wakes to find every old container gone", () => {
    const fleet = startFleet();
    for (const id of fleet.running()) {
      fleet.object(id).restart();
      fleet.platform.exit(id, 0);
    }
    fleet.deploy("v2");
    expect(finish(fleet)).toBeLessThan(SECOND);
  });
});

test("a deploy that changes only Worker code replaces no container", () => {
  const fleet = startFleet();
  fleet.deploy("v1", {}, "worker-2");
  fleet.run(MINUTE);
  expect(fleet.stats()).toMatchObject({ workerVersion: "worker-2", rollout: null });
  expect(fleet.platform.starts).toHaveLength(2);
});

test("start options that differ each time they are read replace no container until the next deploy", () => {
  const fleet = startFleet();
  fleet.deploy("v1-read-again", {}, "worker-v1");
  fleet.run(MINUTE);
  expect(fleet.stats()).toMatchObject({ version: "v1", rollout: null });
  fleet.deploy("v1");
});

describe("a bad image", () => {
  test.each([
    ["crashing", 3, SECOND],
    ["hanging", null, 2 * MINUTE + 2 * SECOND],
  ])(
    "that is %s halts after one canary, and the old containers serve and grow",
    (image, exitCode, within) => {
      const fleet = startFleet();
      const clients = fleet.burst(15);
      fleet.deploy(image);
      fleet.until(() => phaseOf(fleet) === "halted", within);
      expect(fleet.stats().rollout).toMatchObject({ to: image, exitCode });
      clients.push(...fleet.burst(20));
      fleet.run(5 * MINUTE);
      expect(statesOf(clients)).toEqual(["open"]);
      expect(fleet.images()).toEqual(Array(4).fill("v1"));
      expect(fleet.platform.starts.filter((start) => start.image === image)).toHaveLength(1);
    },
  );

  test("does not keep the fleet from growing while it is on trial", () => {
    const fleet = startFleet();
    fleet.deploy("hanging");
    const clients = fleet.burst(30);
    expect(statesOf(clients)).toEqual(["open"]);
    expect(Math.max(...clients.map(({ waited }) => waited))).toBeLessThan(2 * SECOND);
  });

  test("that answers 500 is ejected, and halts the rollout", () => {
    const fleet = startFleet();
    fleet.deploy("erroring");
    fleet.untilReady(3);
    fleet.oneByOne(5, "request");
    fleet.run(3 * SECOND);
    expect(fleet.stats().rollout.reason).toBe(
      "container-3 on version erroring failed: 5 requests in a row failed",
    );
    expect(fleet.images()).toEqual(["v1", "v1"]);
  });

  test.each([
    [0, "halted"],
    [3, undefined],
  ])(
    "or a good one, with one error after %i good answers and then no traffic, gets a verdict",
    (good, phase) => {
      const fleet = startFleet();
      fleet.deploy("v2");
      fleet.untilReady(3);
      fleet.oneByOne(good, "request");
      fleet.process("container-3").answers = "500";
      fleet.oneByOne(1, "request");
      fleet.run(50 * SECOND);
      expect(phaseOf(fleet)).toBe("canary");
      fleet.run(20 * SECOND);
      expect(phaseOf(fleet)).toBe(phase);
    },
  );

  test("stays halted over a deploy of Worker code, and a restart tries it again", () => {
    const fleet = startFleet();
    fleet.deploy("crashing");
    fleet.run(5 * SECOND);
    fleet.deploy("crashing", {}, "worker-2");
    fleet.run(5 * SECOND);
    expect(fleet.events("rollout.halted")).toHaveLength(1);
    fleet.operate("restart", {});
    fleet.run(5 * SECOND);
    expect(fleet.events("rollout.halted")).toHaveLength(2);
    expect(fleet.running()).toEqual(["container-1", "container-2"]);
  });

  test("is rolled back without replacing an old container", () => {
    const fleet = startFleet();
    fleet.deploy("erroring");
    fleet.untilReady(3);
    fleet.deploy("v1");
    finish(fleet);
    expect(fleet.running()).toEqual(["container-1", "container-2"]);
  });

  test("does not win because the last old container dies during its trial", () => {
    const fleet = startFleet({ minContainers: 1 });
    fleet.deploy("hanging");
    fleet.run(10 * SECOND);
    fleet.object("container-1").restart();
    fleet.platform.exit("container-1", 1);
    fleet.run(3 * MINUTE);
    expect([phaseOf(fleet), fleet.images()]).toEqual(["halted", ["v1"]]);
  });
});

test("a canary that the platform refuses is tried again, and halts nothing", () => {
  const fleet = startFleet();
  fleet.platform.capacity = 2;
  fleet.deploy("v2");
  fleet.run(MINUTE);
  expect(fleet.stats()).toMatchObject({ rollout: { phase: "canary" }, trouble: { kind: "capacity" } });
  fleet.platform.capacity = 3;
  finish(fleet);
  expect(fleet.images()).toEqual(["v2", "v2"]);
});

test("idle containers still stop while a canary is on trial, and make room for it", () => {
  const fleet = startFleet({ scaleDownIdleTime: "1m" });
  fleet.close(fleet.burst(50));
  fleet.platform.capacity = 5;
  fleet.deploy("v2");
  finish(fleet);
  expect(fleet.images()).toEqual(["v2", "v2"]);
});

test("a canary that freezes as soon as it is ready replaces no container", () => {
  const fleet = startFleet({ minContainers: 4, maxContainers: 4 });
  fleet.deploy("v2");
  fleet.until(() => fleet.stats().counts.ready === 5);
  fleet.platform.running.get("container-5").isFrozen = true;
  fleet.run(MINUTE);
  expect(phaseOf(fleet)).toBe("canary");
  expect(fleet.images().filter((image) => image === "v1")).toHaveLength(4);
});
