import { describe, expect, test } from "vitest";
import { DEFAULT_LIVENESS } from "../../../src/core/container/probes.ts";
import { HOUR, MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { readyContainer } from "./harness.ts";

const TIMEOUT = { ok: false, failure: "timeout" } as const;
const phaseOf = (container) => container.report().phase;

describe("an app counts as dead", () => {
  const CHOSEN = { ...DEFAULT_LIVENESS, failures: 3, isLimitChosen: true };

  test.each([
    ["after the misses that its class allows", undefined, 9 * SECOND],
    ["after UNRESPONSIVE_TIMEOUT, if that is set as well", MINUTE, MINUTE],
  ])("%s", (_, unresponsiveTimeout, time) => {
    const container = readyContainer({ unresponsiveTimeout }, CHOSEN);
    container.probeOutcome = TIMEOUT;
    container.run(time - 2 * SECOND);
    expect(container.report()).toMatchObject({ phase: "ready", unready: { isSilent: true } });
    container.run(SECOND);
    expect(phaseOf(container)).toBe("stopping");
  });

  test("though its client goes on sending, and its requests go on failing", () => {
    const container = readyContainer({ unresponsiveTimeout: 10 * SECOND });
    const upload = container.admit("a");
    container.probeOutcome = TIMEOUT;
    for (let second = 0; second < 15 && phaseOf(container) === "ready"; second++) {
      container.connections.moved(upload, "client", container.now);
      container.request("b", "unanswered");
      container.run(SECOND);
    }
    expect(phaseOf(container)).toBe("stopping");
  });
});

describe("an app does not count as dead", () => {
  test("for one missed probe after the machine has slept", () => {
    const container = readyContainer();
    container.admit("a");
    container.probeOutcome = TIMEOUT;
    container.now += HOUR;
    container.run(SECOND);
    expect(container.report()).toMatchObject({ phase: "ready", missedProbes: 1, connections: 1 });
  });

  test("for two missed probes after a long time in which it answered only probes", () => {
    const container = readyContainer();
    container.run(5 * MINUTE);
    container.probeOutcome = TIMEOUT;
    container.run(6 * SECOND);
    expect(container.report()).toMatchObject({
      phase: "ready",
      missedProbes: 2,
      unready: { isOverdue: false },
    });
  });

  test("while it answers requests", () => {
    const container = readyContainer({ unresponsiveTimeout: 10 * SECOND });
    container.probeOutcome = TIMEOUT;
    for (let sent = 0; sent < 5; sent++) {
      container.run(7 * SECOND);
      container.request("a");
    }
    expect(phaseOf(container)).toBe("ready");
  });
});

test.each([
  ["timeout", 0, undefined],
  ["connection", 1, false],
])("a probe's %s failure, while the app serves, makes %i misses", (failure, missed, isSilent) => {
  const container = readyContainer();
  container.probeOutcome = null;
  container.run(3 * SECOND);
  container.request("a");
  container.probed({ ok: false, failure });
  const { missedProbes, unready } = container.report();
  expect([missedProbes, unready?.isSilent]).toEqual([missed, isSilent]);
});

describe("the evidence against a container", () => {
  test("counts only the clients of the latest run of errors", () => {
    const container = readyContainer();
    for (const session of ["a", "b", "c"]) container.request(session, 500);
    container.request("d");
    for (const answer of [500, 501, 500]) container.request("e", answer);
    expect(container.report().failing).toMatchObject({ responses: 2, clients: { distinct: 1 } });
  });

  test("counts clients that gave up waiting, until the app answers one", () => {
    const container = readyContainer();
    for (const session of ["a", "b", "c"]) {
      const connection = container.admit(session);
      container.run(2 * SECOND);
      container.close(connection);
    }
    expect(container.report().stalled).toMatchObject({ duration: 6 * SECOND, clients: { distinct: 3 } });
    container.request("d");
    container.admit("e");
    container.run(6 * SECOND);
    expect(container.report().stalled).toMatchObject({ duration: 6 * SECOND, clients: { distinct: 1 } });
  });

  test("leaves out a long poll beside answered requests, the Worker's own work, and hasty clients", () => {
    const container = readyContainer();
    const poll = container.admit("poll");
    container.run(MINUTE);
    container.request("a");
    expect(container.report().stalled).toBeUndefined();
    container.close(poll);
    container.connections.enter("work", container.now);
    container.run(MINUTE);
    container.close(container.admit("hasty"));
    expect(container.report().stalled).toBeUndefined();
  });
});
