// What counts as evidence for a new version, and against it.
import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { emptyFleet, startFleet } from "../world/scenario.ts";

function withCanary(vars = {}) {
  const fleet = startFleet(vars);
  fleet.deploy("v2");
  fleet.until(() => fleet.stats().rollout.updated === 1);
  return { fleet, canary: fleet.running().at(-1) };
}

describe("an exit with 0 does not pass the canary", () => {
  test.each([
    ["if its request failed", "500"],
    ["if it answered none", "hangs"],
  ])("%s", (_, answers) => {
    const { fleet, canary } = withCanary({ routingMode: "session", minContainers: 1 });
    fleet.process(canary).answers = answers;
    expect(fleet.connect("task", "request").container).toBe(canary);
    fleet.run(SECOND);
    fleet.platform.exit(canary, 0);
    fleet.run(100);
    expect(fleet.stats().rollout.phase).toBe("canary");
  });

  test("if it is an old container's", () => {
    const fleet = startFleet();
    const { container } = fleet.connect("a", "request");
    fleet.run(SECOND);
    fleet.deploy("v2");
    fleet.platform.exit(container, 0);
    fleet.run(100);
    expect(fleet.stats().rollout.phase).toBe("canary");
  });
});

test("a canary that the platform stops halts nothing, and starts no backoff", () => {
  const { fleet, canary } = withCanary();
  fleet.platform.exit(canary, 143, true);
  fleet.run(100);
  expect(fleet.stats()).toMatchObject({ rollout: { phase: "canary" }, trouble: null, crashes: [] });
});

test("a new version is not trusted untested because one of the old containers has vanished", () => {
  const fleet = startFleet();
  fleet.object("container-1").restart();
  fleet.platform.running.delete("container-1");
  fleet.deploy("crashing");
  fleet.until(() => fleet.stats().rollout?.phase === "halted", 10 * SECOND);
  expect(fleet.stats().version).toBe("v1");
});

test("the old version's crashes are not counted against the new one", () => {
  const fleet = startFleet({ minContainers: 4 });
  fleet.deploy("v2");
  fleet.platform.exit("container-1", 1);
  fleet.platform.exit("container-2", 1);
  fleet.until(() => fleet.stats().rollout.phase !== "canary");
  fleet.platform.exit("container-5", 1);
  fleet.until(() => fleet.stats().rollout === null, MINUTE);
  expect(fleet.images()).toEqual(["v2", "v2", "v2", "v2"]);
});

test.each([
  ["halts the rollout if the old version is well", "well", "halted"],
  ["is not judged while the old version fails too", "500", "canary"],
])("a canary whose requests fail %s", (_, answers, phase) => {
  const fleet = startFleet({ minContainers: 1 });
  fleet.connect("old");
  fleet.process("container-1").answers = answers;
  fleet.deploy("erroring");
  fleet.until(() => fleet.stats().rollout.updated === 1);
  for (let round = 0; round < 7; round++) {
    for (const session of ["old", "new"]) fleet.send(session, "request");
    fleet.run(10 * SECOND);
  }
  expect(fleet.stats().rollout.phase).toBe(phase);
  fleet.deploy("v1");
});

describe("a deploy needs no canary", () => {
  test("if it returns to the version that was running", () => {
    const { fleet } = withCanary();
    fleet.deploy("v1");
    expect(fleet.events("rollout.started").at(-1).reason).toBe("returning to version v1");
    fleet.until(() => fleet.stats().rollout === null, 5 * SECOND);
    expect([fleet.running(), fleet.events("rollout.finished").length]).toEqual([
      ["container-1", "container-2"],
      1,
    ]);
  });

  test("if no version has ever run, so that there is none to fall back on", () => {
    const fleet = emptyFleet();
    for (const image of ["crashing-1", "crashing-2"]) {
      fleet.deploy(image);
      fleet.run(5 * SECOND);
    }
    expect([fleet.stats().version, fleet.events("rollout.halted")]).toEqual(["crashing-2", []]);
    fleet.deploy("v1");
    expect(fleet.events("rollout.started").at(-1).reason).toBe("moving to version v1");
  });
});

describe("a canary's failed probes do not halt the rollout", () => {
  test.each([
    ["if it has missed only three", ["container-3"], "isUnready", 3],
    ["if it is silent, and so may only be busy", ["container-3"], "isFrozen", 6],
    ["if an old container fails its probes too", ["container-3", "container-1"], "isUnready", 6],
  ])("%s", (_, ids, fault, misses) => {
    const { fleet } = withCanary();
    for (const id of ids) fleet.process(id)[fault] = true;
    fleet.until(() => fleet.object("container-3").missedProbes === misses);
    fleet.run(2 * SECOND);
    expect(fleet.events("rollout.halted")).toEqual([]);
  });
});
