// The rules that say whose fault a failure is, each on the figures that decide it.
import { describe, expect, test } from "vitest";
import { CrashLog, isBeyondChance } from "../../../src/core/fleet/containers/crashes.ts";
import { judgeExit } from "../../../src/core/fleet/containers/exits.ts";
import { findFault, hangsAlone } from "../../../src/core/fleet/containers/outliers.ts";
import { ContainerEntry } from "../../../src/core/fleet/containers/tracked-container.ts";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { noTraffic } from "../../../src/protocol/traffic.ts";
import { versionOf } from "../world/platform.ts";

const NOW = 10 * MINUTE;

/** By default it became ready a second ago, and has had no request. */
function container({ record = {}, report = {}, requests = 0, errors = 0, ...fields } = {}) {
  const ready = { number: 1, state: "ready", createdAt: NOW - 2 * SECOND, readyAt: NOW - SECOND };
  const entry = new ContainerEntry({ ...ready, owner: null, drainCause: null, ...record }, NOW);
  const failing = { responses: 0, connections: 0 };
  entry.report = { failing, traffic: { ...noTraffic(), requests, errors }, ...report };
  entry.recent.add(requests, errors, NOW);
  return Object.assign(entry, fields);
}

const starting = { record: { state: "starting", readyAt: null } };

test.each([
  ["that the fleet ordered", {}, { cause: "stopped", code: 137 }, "expected"],
  ["during a drain", { record: { drainCause: "operator" } }, { code: 1 }, "expected"],
  ["by the platform", {}, { code: 143, byPlatform: true }, "expected"],
  ["that nobody saw", {}, { cause: "vanished", code: null }, "expected"],
  ["that nobody saw, during the start", starting, { cause: "vanished", code: null }, "failed"],
  ["after a long silence", {}, { cause: "unhealthy", code: null }, "crashed"],
  ["without a code", {}, { code: null }, "failed"],
  ["with 0 before any work", {}, { code: 0 }, "failed"],
  ["with 0 after a request", { requests: 1 }, { code: 0 }, "finished"],
  ["with 0 after a placement", { placedAt: NOW }, { code: 0 }, "finished"],
  ["with 0 of a sandbox", { record: { owner: "a" } }, { code: 0 }, "finished"],
])("an exit %s", (_, facts, exit, verdict) => {
  expect(judgeExit(container(facts), { cause: "crashed", ...exit }, NOW)).toBe(verdict);
});

describe("crashes", () => {
  const underDefaultPolicy = { ...versionOf("v1"), launch: {} };

  test.each([
    ["an exit with 0", 0, versionOf("v1"), 0],
    ["SIGTERM from a platform that replaces the images", 143, underDefaultPolicy, 0],
    ["another code on such a platform", 1, underDefaultPolicy, 1],
    ["SIGTERM in a fleet that replaces its own", 143, versionOf("v1"), 1],
  ])("are counted, or not, for %s", (_, code, target, count) => {
    const log = new CrashLog();
    log.note(container(), { code }, target, NOW);
    expect(log.recent(NOW)).toHaveLength(count);
  });

  test("are kept for ten minutes, and twenty at most", () => {
    const log = new CrashLog();
    for (let count = 0; count < 25; count++) log.note(container(), { code: 1 }, versionOf("v1"), NOW);
    expect([9, 11].map((minutes) => log.recent(NOW + minutes * MINUTE).length)).toEqual([20, 0]);
  });

  test.each([
    [4, 1],
    [50, 5],
    [1000, 10],
  ])("in a fleet of %i may be chance up to %i", (size, most) => {
    expect([most, most + 1].map((count) => isBeyondChance(count, size))).toEqual([false, true]);
  });
});

function judge(rule, facts, peers, routingMode = "autoscale") {
  const context = { now: NOW, settings: { routingMode, maxConnectionsPerContainer: 10 } };
  const suspect = { container: container(facts), peers: () => peers.map(container), isUnproven: false };
  return Boolean(rule(context, suspect));
}

const idle = {};
const well = { requests: 20 };

describe("failing requests are a container's own fault", () => {
  const failing = (distinct = 3, anonymous = 0, connections = 0) => ({
    requests: 20,
    errors: 20,
    report: { failing: { responses: 5, connections, clients: { distinct, anonymous } } },
  });
  const takingTurns = { ...well, routedAt: NOW };

  test.each([
    ["if more peers are well than fail", failing(), [failing(), well, well], true],
    ["not if as many fail", failing(), [failing(), well], false],
    ["not if the rest are only idle", failing(), [failing(), idle, idle], false],
    ["though a peer has had a stray error", failing(), [{ requests: 20, errors: 1 }], true],
    ["not if they are one session's", failing(1), [takingTurns], false],
    ["if one peer serves the same sessionless client", failing(1, 5), [takingTurns, idle], true],
    ["not if no peer has served that client", failing(1, 5), [{ ...idle, routedAt: NOW }, well], false],
  ])("%s", (_, facts, peers, isFault) => {
    expect(judge(findFault, facts, peers)).toBe(isFault);
  });

  test("in shared mode only if several clients get no answer", () => {
    const cases = [failing(3, 0, 5), failing(1, 0, 5), failing(3)];
    expect(cases.map((facts) => judge(findFault, facts, [], "shared"))).toEqual([true, false, false]);
  });
});

describe("a hang is a container's own fault", () => {
  const hanging = (seconds = 20, distinct = 3) => ({
    requests: 20,
    report: { stalled: { duration: seconds * SECOND, clients: { distinct, anonymous: 0 } } },
  });

  test.each([
    ["if no peer hangs", hanging(), [idle], true],
    ["if more peers answer than hang", hanging(), [hanging(), well, well], true],
    ["not if as many hang", hanging(), [hanging(), well], false],
    ["not if the rest are only idle", hanging(), [hanging(), idle, idle], false],
    ["not after ten seconds", hanging(10), [well], false],
    ["not if only two clients wait", hanging(20, 2), [well], false],
    ["not in a sandbox", { ...hanging(), record: { owner: "a" } }, [well], false],
  ])("%s", (_, facts, peers, isFault) => {
    expect(judge(hangsAlone, facts, peers)).toBe(isFault);
  });
});
