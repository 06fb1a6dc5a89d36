import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { sendCrowd } from "./world/crowd.ts";
import { containersOf, startFleet, statesOf } from "./world/scenario.ts";

const codesOf = (fleet) => fleet.stats().problems.map(({ code }) => code);

describe("when most containers fail their probes together", () => {
  test.each([1, 2, 6])("%i keep their connections, go on serving, and are not replaced", (minContainers) => {
    const fleet = startFleet({ minContainers });
    const streams = fleet.burst(6, "stream");
    fleet.platform.isDatabaseDown = true;
    fleet.run(18 * SECOND);
    expect(codesOf(fleet)).toEqual(["shared_outage"]);
    expect(fleet.stats().warnings[0]).toContain(`${minContainers} of ${minContainers} container`);
    expect(fleet.connect("new").waited).toBeLessThan(100);
    fleet.platform.isDatabaseDown = false;
    fleet.run(15 * SECOND);
    expect([statesOf(streams), fleet.platform.starts.length, codesOf(fleet)]).toEqual([
      ["open"],
      minContainers,
      [],
    ]);
    expect([fleet.events("outage.started").length, fleet.events("outage.ended").length]).toEqual([1, 1]);
  });

  test("a long outage costs one trial container at a time, and no connection", () => {
    const fleet = startFleet({ minContainers: 3 });
    const sockets = fleet.burst(6);
    fleet.platform.isDatabaseDown = true;
    fleet.run(20 * MINUTE);
    expect([statesOf(sockets), fleet.platform.peak]).toEqual([["open"], 4]);
    expect(fleet.running().slice(0, 3)).toEqual(["container-1", "container-2", "container-3"]);
  });

  test.each(["autoscale", "pool"])(
    "in %s mode they are replaced after all if a new container is well",
    (routingMode) => {
      const fleet = startFleet({ routingMode, minContainers: 3, containerPoolSize: 3 });
      const socket = fleet.connect("a");
      for (const id of fleet.running()) fleet.process(id).isUnready = true;
      fleet.run(110 * SECOND);
      expect(fleet.platform.starts).toHaveLength(3);
      fleet.run(MINUTE);
      expect(fleet.running()).toEqual([socket.container, "container-4", "container-5", "container-6"]);
      expect(socket.state).toBe("open");
    },
  );

  test("those that are silent together get five times as long, and no longer", () => {
    const fleet = startFleet({ minContainers: 3, maxContainers: 3 });
    const sockets = fleet.burst(6);
    for (const id of fleet.running()) fleet.process(id).isFrozen = true;
    fleet.run(9 * MINUTE);
    expect(statesOf(sockets)).toEqual(["open"]);
    fleet.run(90 * SECOND);
    expect(fleet.running()).toEqual(["container-4", "container-5", "container-6"]);
  });

  test("a restart replaces them", () => {
    const fleet = startFleet({ minContainers: 3 });
    for (const id of fleet.running()) fleet.process(id).isUnready = true;
    fleet.run(15 * SECOND);
    fleet.operate("restart", {});
    fleet.until(() => fleet.stats().rollout === null, 30 * SECOND);
    expect(fleet.running()).toEqual(["container-4", "container-5", "container-6"]);
  });

  test("a rollout is not blamed, and goes on afterwards", () => {
    const fleet = startFleet({ startTimeout: "10s" });
    fleet.platform.isDatabaseDown = true;
    fleet.run(10 * SECOND);
    fleet.deploy("v2");
    fleet.run(MINUTE);
    fleet.platform.isDatabaseDown = false;
    fleet.until(() => fleet.stats().rollout === null);
    expect([fleet.events("rollout.halted"), fleet.images()]).toEqual([[], ["v2", "v2"]]);
  });

  test("a drain still ends", () => {
    const fleet = startFleet();
    fleet.platform.isDatabaseDown = true;
    fleet.run(10 * SECOND);
    fleet.operate("drain", { ids: ["container-1"] });
    fleet.until(() => !fleet.running().includes("container-1"), 5 * SECOND);
  });
});

test("a lone container that is not ready leaves routing, keeps its connections, and is drained in the end", () => {
  const fleet = startFleet({ minContainers: 3 });
  const socket = fleet.connect("a");
  fleet.process(socket.container).isUnready = true;
  fleet.run(10 * SECOND);
  expect(containersOf(fleet.burst(6))).not.toContain(socket.container);
  expect([fleet.container(socket.container).state, codesOf(fleet)]).toEqual(["ready", []]);
  fleet.run(2 * MINUTE);
  expect(fleet.container(socket.container)).toMatchObject({
    state: "draining",
    reason: expect.stringContaining("probes"),
  });
  fleet.run(10 * MINUTE);
  expect(socket.state).toBe("open");
});

test("a broken container's last count of jobs is believed for an hour", () => {
  const fleet = startFleet({ minContainers: 3 });
  const { container } = fleet.connect("a", "job");
  fleet.run(2 * SECOND);
  Object.assign(fleet.process(container), { isUnready: true, hasErrorPage: true });
  fleet.run(55 * MINUTE);
  expect(fleet.container(container)).toMatchObject({ state: "draining", jobs: 1 });
  fleet.finishJobs(container, 1);
  fleet.until(() => !fleet.running().includes(container), 6 * MINUTE);
});

describe("an app that computes for 20 s", () => {
  function pause(fleet, id, during = () => {}) {
    fleet.process(id).isFrozen = true;
    fleet.run(15 * SECOND);
    during();
    fleet.run(5 * SECOND);
    fleet.process(id).isFrozen = false;
    fleet.run(10 * SECOND);
  }

  test("leaves routing for a while, and loses nothing", () => {
    const fleet = startFleet();
    const socket = fleet.connect("a");
    fleet.oneByOne(5);
    for (const { session } of fleet.clientsOn(socket.container))
      fleet.send(session, "request", 0, { work: 21 * SECOND });
    pause(fleet, socket.container, () =>
      expect(containersOf(fleet.burst(4))).not.toContain(socket.container),
    );
    expect(fleet.container(socket.container)).toMatchObject({ state: "ready", healthy: true });
    expect(socket.state).toBe("open");
  });

  test("is not taken to hang afterwards, though its clients gave up meanwhile", () => {
    const fleet = startFleet({ routingMode: "shared" });
    sendCrowd(fleet, { perSecond: 1, duration: 18 * SECOND, work: 5, patience: SECOND, leaving: "aborts" });
    pause(fleet, "container-1");
    expect(fleet.container("container-1").healthy).toBe(true);
  });

  test.each(["shared", "session"])(
    "in %s mode is not swapped, and gets its requests meanwhile",
    (routingMode) => {
      const fleet = startFleet({ routingMode, minContainers: 0 });
      const { container } = fleet.connect("a", "request");
      fleet.run(MINUTE);
      pause(fleet, container, () => expect(fleet.connect("a").container).toBe(container));
      expect(fleet.platform.starts).toHaveLength(1);
    },
  );
});

describe("a container whose probes pass while its requests hang", () => {
  const traffic = { perSecond: 4, duration: 2 * MINUTE, work: 5, patience: 3 * SECOND };

  test.each([
    ["aborts", 2],
    ["unnoticed", 2],
    ["aborts", 1],
    ["unnoticed", 1],
  ] as const)(
    "leaves routing soon, and is ejected later (leaving %s, %i containers)",
    (leaving, minContainers) => {
      const fleet = startFleet({ minContainers });
      fleet.process("container-1").answers = "hangs";
      const crowd = sendCrowd(fleet, { ...traffic, leaving });
      expect(fleet.until(() => !fleet.container("container-1").healthy)).toBeLessThan(25 * SECOND);
      fleet.run(7 * SECOND);
      const before = crowd.clients.length;
      fleet.until(() => fleet.events("container.draining").length > 0, 2 * MINUTE);
      expect(containersOf(crowd.clients.slice(before))).not.toContain("container-1");
      expect(fleet.events("container.draining")).toMatchObject([
        { container: "container-1", reason: expect.stringContaining("answered no request for 2m") },
      ]);
      fleet.run(MINUTE);
    },
  );

  test.each([{ routingMode: "shared" }, { maxContainers: 1 }])(
    "is reported, and kept, if it is the only one (%j)",
    (vars) => {
      const fleet = startFleet(vars);
      fleet.process("container-1").answers = "hangs";
      sendCrowd(fleet, { ...traffic, perSecond: 1, leaving: "aborts" });
      fleet.run(5 * MINUTE);
      expect(fleet.events("container.unhealthy")).toMatchObject([
        { reason: expect.stringContaining("answered no request") },
      ]);
      expect(fleet.stats().containers).toMatchObject([{ id: "container-1", state: "ready", healthy: false }]);
    },
  );

  test("is well again when its slow calls end, and is not suspected a second time", () => {
    const fleet = startFleet({ minContainers: 1 });
    for (let round = 0; round < 3; round++) {
      for (const session of "abc") fleet.send(session, "request", 0, { work: 30 * SECOND });
      fleet.run(32 * SECOND);
    }
    expect(fleet.events("container.unhealthy")).toHaveLength(1);
    expect([fleet.container("container-1").healthy, fleet.events("container.draining")]).toEqual([true, []]);
  });

  test("is kept if the others hang too", () => {
    const fleet = startFleet();
    sendCrowd(fleet, { ...traffic, leaving: "aborts" });
    fleet.run(5 * SECOND);
    for (const id of fleet.running()) fleet.process(id).answers = "hangs";
    fleet.run(2 * MINUTE);
    expect(fleet.events("container.draining")).toEqual([]);
  });

  test("is kept if one client's requests are all that hang", () => {
    const fleet = startFleet();
    const [slow, other] = fleet.oneByOne(2);
    for (let count = 0; count < 5; count++) fleet.send(slow.session, "request", 0, { work: 2 * MINUTE });
    sendCrowd(fleet, { ...traffic, leaving: "aborts", session: other.session });
    fleet.run(2 * MINUTE);
    expect(fleet.events("container.draining")).toEqual([]);
  });
});

describe("one client's errors move no bystander", () => {
  test.each([
    ["with a session", "clumsy", 2],
    ["without one", undefined, 2],
    ["without one, where one container gets all such requests", undefined, 1],
  ])("%s", (_, session, minContainers) => {
    const fleet = startFleet({ minContainers: 2 });
    const bystanders = fleet.oneByOne(2);
    fleet.operate("scale", { set: { minContainers } });
    for (let count = 0; count < 30; count++) {
      fleet.send(session, "request", 0, { isBad: true });
      fleet.run(SECOND);
    }
    expect([fleet.events("container.draining"), statesOf(bystanders)]).toEqual([[], ["open"]]);
  });

  test("but a container that fails the requests which its peer serves is ejected", () => {
    const fleet = startFleet();
    fleet.process("container-2").answers = "500";
    sendCrowd(fleet, { perSecond: 10, duration: 10 * SECOND, work: 5, patience: SECOND, leaving: "aborts" });
    fleet.run(10 * SECOND);
    expect(fleet.events("container.draining")).toMatchObject([{ container: "container-2" }]);
  });
});

describe("an image is blamed only on evidence", () => {
  function runTask(fleet, session) {
    const client = fleet.connect(session, "request");
    fleet.run(1100);
    fleet.platform.exit(client.container, 0);
    return client;
  }

  test("an app that exits with 0 when its task is done serves 100 of 100", () => {
    const fleet = startFleet({ routingMode: "session", minContainers: 0 });
    const clients = Array.from({ length: 100 }, (_, n) => runTask(fleet, `task-${n}`));
    expect(clients.filter(({ answer }) => answer === 200)).toHaveLength(100);
    expect(fleet.stats()).toMatchObject({ trouble: null, crashes: [], counters: { failed: 0 } });
  });

  test("such an exit passes a canary", () => {
    const fleet = startFleet({ routingMode: "session", minContainers: 1 });
    fleet.deploy("v2");
    fleet.until(() => fleet.stats().rollout.updated === 1);
    runTask(fleet, "task");
    fleet.run(100);
    expect(fleet.stats().rollout?.phase).not.toBe("canary");
    fleet.until(() => fleet.stats().rollout === null);
    expect([fleet.events("rollout.halted"), fleet.images()]).toEqual([[], ["v2"]]);
  });

  function endCanaries(fleet, count, code, byPlatform = false) {
    fleet.deploy("v2");
    for (let ended = 0; ended < count; ended++) {
      fleet.until(() => fleet.images().includes("v2"));
      fleet.platform.exit(fleet.running().at(-1), code, byPlatform);
    }
    fleet.run(100);
  }

  test.each([
    ["an error in unknown words", 5, null, false],
    ["a stop by the platform", 5, 143, true],
    ["one exit with 0", 1, 0, false],
  ])("%s during a start halts no rollout", (_, count, code, byPlatform) => {
    const fleet = startFleet();
    endCanaries(fleet, count, code, byPlatform);
    fleet.until(() => fleet.stats().rollout === null);
    expect(fleet.images()).toEqual(["v2", "v2"]);
  });

  test("an image that again and again exits before it is ready does halt one", () => {
    const fleet = startFleet();
    endCanaries(fleet, 3, 0);
    expect(fleet.stats().rollout).toMatchObject({ phase: "halted", exitCode: 0 });
  });

  test("so does a new version that alone fails its probes", () => {
    const fleet = startFleet();
    fleet.deploy("v2");
    fleet.until(() => fleet.stats().rollout.updated === 1);
    fleet.process("container-3").isUnready = true;
    fleet.until(() => fleet.stats().rollout.phase === "halted", 20 * SECOND);
    fleet.run(10 * SECOND);
    expect(fleet.images()).toEqual(["v1", "v1"]);
  });
});
