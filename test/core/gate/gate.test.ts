import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { unusableClass } from "../../../src/core/gate/conditions.ts";
import { Gate, type Verdict } from "../../../src/core/gate/gate.ts";
import { container, reading, traffic } from "./readings.ts";

const SECOND = 1000;
const NEW = { expectVersion: "worker-new" };
const PROBE = { probe: { path: "/", below: 500 } };
const crashLoop = (retryAt = 1) => ({
  kind: "crash",
  crashLoop: true,
  failures: 3,
  message: "it exited",
  exitCode: 7,
  retryAt,
});
const rollout = (phase) => ({
  phase,
  to: "image-new",
  reason: `it is ${phase}`,
  exitCode: phase === "halted" ? 7 : null,
});
const probes = (...statuses) =>
  statuses.map((status, at) => ({ id: `container-${at + 1}`, status, latency: 3, error: "reset" }));

/** Reads the fleet once a second. `at` gives changes to a healthy one, a list for several, or null for no answer. */
function judge(conditions, at, { window = 10, timeout = 60 } = {}) {
  const gate = new Gate(
    { conditionsOf: () => conditions, window: window * SECOND, timeout: timeout * SECOND },
    0,
  );
  for (let second = 0; second < 1000; second++) {
    const changes = at(second);
    const now = second * SECOND;
    const verdict =
      changes === null ? gate.miss("no answer", now) : gate.observe([changes].flat().map(reading), now);
    if (verdict)
      return { ...verdict, second, check: (name) => verdict.checks.find((check) => check.name === name) };
  }
  return undefined;
}

describe("the window", () => {
  test("a healthy fleet passes when it has run its course, and no sooner", () => {
    const verdict = judge({}, () => ({}));
    expect(verdict).toMatchObject({ outcome: "passed", second: 10, held: 10 * SECOND, reason: null });
    expect(verdict.checks.map(({ name }) => name)).toEqual(["min-ready", "crash-loop", "rollout"]);
  });

  test("opens when the conditions begin to hold, and may outlast the timeout", () => {
    expect(judge({}, (second) => (second < 55 ? { containers: [] } : {}))).toMatchObject({
      outcome: "passed",
      second: 65,
    });
  });

  test("that never opens fails at the timeout, with what was measured", () => {
    const verdict = judge({ minReady: 3 }, () => ({}));
    expect(verdict).toMatchObject({
      outcome: "failed",
      second: 60,
      reason: "min-ready: 2 ready (wanted at least 3)",
    });
  });

  test("is waited for without limit under a timeout of 0", () => {
    expect(judge({ minReady: 3 }, () => ({}), { timeout: 0 })).toBeUndefined();
  });

  test.each([
    [
      {},
      { containers: [container("container-1"), container("container-2", { healthy: false })] },
      "min-ready",
    ],
    [{ maxUtilization: 80 }, { utilization: 80.1 }, "max-utilization"],
    [{ maxQueue: 0 }, { queue: { length: 1 } }, "max-queue"],
    [PROBE, { probes: probes(200, null) }, "probe"],
  ])("one breach inside it fails the gate: %j", (conditions, breach, name) => {
    const verdict = judge(conditions, (second) => ({
      probes: probes(200, 200),
      ...(second === 9 && breach),
    }));
    expect([verdict.outcome, verdict.second, verdict.check(name).status]).toEqual(["failed", 9, "failed"]);
  });

  test("is reported by its worst reading", () => {
    const verdict = judge({ maxUtilization: 80 }, (second) => ({ utilization: second === 4 ? 80 : 10 }));
    expect([verdict.outcome, verdict.check("max-utilization").measured]).toEqual(["passed", "80%"]);
  });

  test("covers every fleet at once", () => {
    const verdict = judge({}, (second) => [{}, { fleet: "jobs", ...(second === 5 && { containers: [] }) }]);
    expect(verdict.reason).toBe("jobs min-ready: 0 ready (wanted at least 2)");
  });
});

describe("missing data", () => {
  test("begins the window again", () => {
    expect(judge({}, (second) => (second === 9 ? null : {}))).toMatchObject({
      outcome: "passed",
      second: 20,
    });
  });

  test("for half a minute ends the gate, with no stale check", () => {
    const verdict = judge({}, (second) => (second < 5 ? {} : null));
    expect(verdict).toMatchObject({ outcome: "no-data", second: 34, reason: "no answer", checks: [] });
  });

  test("includes a time in which the machine slept", () => {
    const gate = new Gate({ conditionsOf: () => ({}), window: 30 * SECOND, timeout: 0 }, 0);
    gate.observe([reading()], 0);
    expect(gate.observe([reading()], 40 * SECOND)).toBeUndefined();
  });

  test.each([
    [{ maxErrorRate: 5 }, {}],
    [{ maxP95: 100 }, {}],
    [PROBE, { probes: [] }],
    [{ maxUtilization: 50 }, { capacity: 0 }],
    [NEW, { platform: { isDone: null, text: "unknown" } }],
    [NEW, { gatewayVersion: null, workerVersion: null }],
  ])("is never a pass: %j", (conditions, changes) => {
    expect(judge(conditions, () => changes)).toMatchObject({ outcome: "no-data", second: 60 });
  });

  test("whatever is read, a pass follows a whole window of good readings", () => {
    const kinds = {
      good: {},
      short: { containers: [] },
      silent: null,
      old: { gatewayVersion: "worker-old" },
    };
    const kind = fc.constantFrom("good", "good", "good", "good", ...Object.keys(kinds));
    let passes = 0;
    fc.assert(
      fc.property(fc.array(kind, { minLength: 40, maxLength: 40 }), (script) => {
        const { outcome, second } = judge(NEW, (at) => kinds[script[at] ?? "silent"], {
          window: 3,
          timeout: 20,
        });
        if (outcome !== "passed") return;
        passes += 1;
        expect(script.slice(second - 3, second + 1)).toEqual(Array(4).fill("good"));
      }),
    );
    expect(passes).toBeGreaterThan(0);
  });
});

describe("failing early", () => {
  test.each([
    [{ rollout: rollout("halted") }, "rollout: halted, as it is halted (exit code 7)"],
    [{ trouble: crashLoop() }, "crash-loop: 3 failed starts in a row: it exited (exit code 7)"],
  ])("gives the exit code", (changes, reason) => {
    expect(judge(NEW, () => changes)).toMatchObject({
      outcome: "failed",
      second: 0,
      reason: expect.stringContaining(reason),
    });
  });

  test("catches a canary that answers 500 before it can replace anything", () => {
    const verdict = judge({ ...NEW, ...PROBE }, () => ({ rollout: rollout("canary"), probes: probes(500) }));
    expect([verdict.outcome, verdict.second]).toEqual(["failed", 2]);
  });

  test.each([
    ['The class has no image "nope".', 9, /no image "nope"/],
    ["A deploy is under way: it runs Worker version worker-old.", 60, /coordinator on worker-old/],
  ])("names the cause if the container class cannot be used: %s", (cause, second, reason) => {
    const warnings = [`The container class of this Worker version cannot be used. ${cause}`];
    expect(judge(NEW, () => ({ workerVersion: "worker-old", warnings }))).toMatchObject({
      outcome: "failed",
      second,
      reason: expect.stringMatching(reason),
    });
  });

  test("does not blame the expected version for the last one's halt", () => {
    const old = { gatewayVersion: "worker-old", workerVersion: "worker-old", rollout: rollout("halted") };
    expect(judge(NEW, (second) => (second < 5 ? old : {})).outcome).toBe("passed");
  });

  test("under the platform's rollout, blames the new image only for a further crash", () => {
    const platform = { isDone: true, text: "" };
    expect(judge(NEW, (second) => ({ platform, trouble: second < 5 ? crashLoop() : null })).outcome).toBe(
      "passed",
    );
    expect(judge(NEW, (second) => ({ platform, trouble: crashLoop(second < 5 ? 1 : 2) })).second).toBe(5);
  });
});

describe("an expected version", () => {
  test.each([
    ["the old Worker answers", { gatewayVersion: "worker-old", workerVersion: "worker-old" }, "version"],
    ["the coordinator is behind", { workerVersion: "worker-old" }, "version"],
    ["old containers still take sessions", { rollout: rollout("rolling") }, "rollout"],
    [
      "the platform is still at it",
      { platform: { isDone: false, text: "1 instance on an old image" } },
      "rollout",
    ],
  ])("fails a healthy fleet where %s", (_, changes, name) => {
    const verdict = judge(NEW, () => changes);
    expect([verdict.outcome, verdict.check(name).status]).toEqual(["failed", "failed"]);
  });

  test("may be the start of a Worker's or a container's", () => {
    for (const expectVersion of ["worker-n", "image-n"])
      expect(judge({ expectVersion }, () => ({})).outcome).toBe("passed");
  });

  test("is not failed by one answer from a gateway that lags", () => {
    const verdict = judge(NEW, (second) => (second === 5 ? { gatewayVersion: "worker-old" } : {}));
    expect([verdict.outcome, verdict.second]).toEqual(["passed", 16]);
  });

  test("begins its window again if the platform's rollout begins late", () => {
    const verdict = judge(NEW, (second) => ({ platform: { isDone: second < 3 || second > 20, text: "" } }));
    expect([verdict.outcome, verdict.second]).toEqual(["passed", 31]);
  });

  test("is judged by its own containers, while old ones finish their sessions", () => {
    const verdict = judge({ ...NEW, ...PROBE, maxErrorRate: 0 }, (second) => ({
      rollout: rollout("finishing"),
      probes: probes(500, 200),
      containers: [
        container("container-1", { outdated: true, session: "call", traffic: traffic(0, second) }),
        container("container-2", { traffic: traffic(second) }),
      ],
    }));
    expect([verdict.outcome, verdict.check("max-error-rate").measured]).toEqual([
      "passed",
      "0% of 10 requests",
    ]);
  });
});

describe("traffic", () => {
  const serving = (served) => ({
    containers: [container("container-1", { traffic: served }), container("container-2")],
  });
  const rate = (at, conditions = {}) =>
    judge({ maxErrorRate: 10, ...conditions }, at).check("max-error-rate");

  test("from before the window does not count", () => {
    expect(rate((second) => serving(traffic(second * 10, 500)))).toMatchObject({
      status: "passed",
      value: 0,
    });
  });

  test("is judged as a whole, with the limit itself allowed", () => {
    expect(rate((second) => serving(traffic(second * 9, second < 1 ? 0 : 10)))).toMatchObject({
      status: "passed",
      value: 10,
    });
    expect(rate((second) => serving(traffic(second * 9, second < 1 ? 0 : 11))).status).toBe("failed");
  });

  test("is kept when a container's counters start again", () => {
    const counters = (second) => (second <= 5 ? traffic(0, second * 2) : traffic((second - 5) * 2));
    expect(rate((second) => serving(counters(second))).measured).toBe("50% of 20 requests");
  });

  test.each([
    [false, "40% of 20 requests"],
    [true, "0% of 10 requests"],
  ])(
    "includes the last answers of a container that went, unless it is outdated (%s)",
    (outdated, measured) => {
      const at = (second) => ({
        traffic: second < 5 ? traffic(second) : traffic(second + 2, 8),
        containers: [
          container("container-1", { traffic: traffic(second) }),
          container("container-2"),
          ...(second < 5 ? [container("container-3", { outdated })] : []),
        ],
      });
      expect(rate(at, NEW).measured).toBe(measured);
    },
  );

  test("includes requests that the queue turned away", () => {
    expect(
      rate((second) => ({ ...serving(traffic(second)), counters: { rejected: 40 + second } })).value,
    ).toBe(50);
  });

  test("is stood in for by probes only when there is none", () => {
    expect(rate(() => ({ probes: probes(200) }), PROBE).measured).toBe("0% of 11 probes");
    expect(rate((second) => ({ ...serving(traffic(0, second)), probes: probes(200) }), PROBE).value).toBe(
      100,
    );
  });

  test("that is slow fails the 95th percentile", () => {
    const outcome = (latency) =>
      judge({ maxP95: 250 }, (second) => serving(traffic(second, 0, latency))).outcome;
    expect([outcome(200), outcome(300)]).toEqual(["passed", "failed"]);
  });
});

describe("the Worker's public URL", () => {
  const visiting = (workerProbe, changes = {}) => ({ probes: probes(200), workerProbe, ...changes });
  const old = {
    containers: [
      container("container-1"),
      container("container-2"),
      container("container-0", { outdated: true }),
    ],
  };

  test.each([
    [{ status: 400 }, "passed", 10],
    [{ status: 503, isBusy: true }, "passed", 10],
    [{ status: 500, container: "container-0" }, "passed", 10],
    [{ status: 502, container: "container-1" }, "failed", 4],
    [{ status: 500 }, "failed", 4],
    [{ status: null, error: "reset" }, "no-data", 60],
  ])("answering %j: %s", (workerProbe, outcome, second) => {
    expect(judge({ ...NEW, ...PROBE }, () => visiting(workerProbe, old))).toMatchObject({ outcome, second });
  });

  test("is asked until it answers well, and again as the window closes", () => {
    const gate = new Gate({ conditionsOf: () => PROBE, window: 5 * SECOND, timeout: 0 }, 0);
    const asked = [];
    let verdict: Verdict | undefined;
    for (let second = 0; !verdict; second++) {
      if (gate.needsWorkerProbe(second * SECOND)) asked.push(second);
      const workerProbe = asked.includes(second) ? { status: second === 1 ? 200 : 500 } : null;
      verdict = gate.observe([reading(visiting(workerProbe))], second * SECOND);
    }
    expect([asked, verdict.outcome]).toEqual([[0, 1, 6], "failed"]);
  });
});

test("an unusable class is known by its code, whatever the words", () => {
  const statsWithProblem = (code, message) => ({
    gatewayVersion: "abc",
    warnings: [message],
    problems: [{ code, message }],
  });
  expect(unusableClass(statsWithProblem("class_unusable", "No good."), "abc")).toBe("No good.");
  expect(
    unusableClass(statsWithProblem("deploy_under_way", "The container class cannot be used."), "abc"),
  ).toBeUndefined();
});
