import { describe, expect, test } from "vitest";
import { compare } from "../../../src/core/fleet/rollout/comparison.ts";
import { isNewTurn, weightedRoutes } from "../../../src/core/fleet/rollout/split.ts";
import { addTraffic, noTraffic, recordRequest } from "../../../src/protocol/traffic.ts";
import { traffic } from "../gate/readings.ts";
import { Clock } from "../world/clock.ts";
import { Network } from "../world/network.ts";

const GATE = { minRequests: 50, timeout: 0 };
const side = (served, crashes = 0, containers = 2) => ({ traffic: served, crashes, containers });
const check = (name, updated, old, gate = {}, isWarm = true) =>
  compare({ new: updated, old }, { ...GATE, ...gate }, isWarm).find((each) => each.name === name);

describe("errors", () => {
  test.each([
    ["none on either side", [50, 0], [450, 0], {}, "passed"],
    ["as many as the old version has", [90, 10], [810, 90], {}, "passed"],
    ["fewer than a broken old version has", [80, 20], [0, 900], {}, "passed"],
    ["one in five", [40, 10], [450, 0], {}, "failed"],
    ["every one of the first few", [0, 5], [45, 0], {}, "failed"],
    ["too few to be sure", [0, 4], [5000, 0], {}, "no-data"],
    ["one stray error", [49, 1], [450, 0], {}, "no-data"],
    ["the same stray error, later", [199, 1], [1800, 0], {}, "passed"],
    ["a small excess, over many requests", [9800, 200], [90_000, 0], {}, "failed"],
    ["many, beside too few old requests to excuse them", [40, 10], [1, 1], {}, "no-data"],
    ["none, beside an old version that serves nothing", [50, 0], [0, 0], {}, "passed"],
    [
      "as many as the old version has, but over the limit",
      [90, 10],
      [810, 90],
      { maxErrorRate: 1 },
      "failed",
    ],
  ])("%s", (_, updated, old, gate, status) => {
    expect(check("errors", side(traffic(...updated)), side(traffic(...old)), gate).status).toBe(status);
  });

  test("are reported for both sides", () => {
    const { measured } = check("errors", side(traffic(40, 10)), side(traffic(449, 1)));
    expect(measured).toBe("new 20% of 50, old 0.222% of 450");
  });

  /** A step at 10% of 50 requests a second, which lasts a minute and may take ten more for its verdict. */
  function playStep(random: Network, newRate: number, oldRate: number) {
    const sides = { new: side(noTraffic()), old: side(noTraffic()) };
    for (let second = 1; second <= 660; second++) {
      for (let sent = 0; sent < 50; sent++) {
        const [{ traffic }, rate] = sent < 5 ? [sides.new, newRate] : [sides.old, oldRate];
        recordRequest(traffic, 3, random.below(10_000) < rate * 100);
      }
      const statuses = compare(sides, GATE, true).map(({ status }) => status);
      if (statuses.includes("failed")) return "failed";
      if (second >= 60 && !statuses.includes("no-data")) return "passed";
    }
    return "no-data";
  }

  test.each([
    [0.1, 0.1, "passed", 1000],
    [1, 1, "passed", 995],
    [10, 10, "passed", 995],
    [20, 0, "failed", 1000],
    [20, 5, "failed", 1000],
    [5, 0.1, "failed", 995],
  ])("at %d%% against %d%% have %s at least %i of 1,000 steps", (newRate, oldRate, outcome, fewest) => {
    const random = new Network(new Clock(0), 1);
    const outcomes = Array.from({ length: 1000 }, () => playStep(random, newRate, oldRate));
    expect(outcomes.filter((each) => each === outcome).length).toBeGreaterThanOrEqual(fewest);
  });
});

describe("latency", () => {
  const mixed = (fast, slow) => addTraffic(traffic(fast, 0, 8), traffic(slow, 0, 2000));

  test.each([
    ["just across a bucket's bound", traffic(100, 0, 102), traffic(900, 0, 99), {}, "passed"],
    ["many times as long, but still short", traffic(100, 0, 90), traffic(900, 0, 3), {}, "passed"],
    ["several times as long", traffic(100, 0, 400), traffic(900, 0, 60), {}, "failed"],
    ["the same slow few", mixed(94, 6), mixed(860, 40), {}, "passed"],
    ["a slow third", mixed(67, 33), mixed(900, 0), {}, "failed"],
    [
      "as long as the old, but over the limit",
      traffic(100, 0, 400),
      traffic(900, 0, 400),
      { maxP95: 200 },
      "failed",
    ],
    ["long, with nothing to compare it to", traffic(100, 0, 40_000), noTraffic(), {}, "passed"],
  ])("%s", (_, updated, old, gate, status) => {
    expect(check("latency", side(updated), side(old), gate).status).toBe(status);
  });

  test("fails no container that may still be warming up", () => {
    const sides = [side(traffic(100, 0, 400)), side(traffic(900, 0, 60))];
    expect(check("latency", ...sides, {}, false).status).toBe("no-data");
  });
});

test.each([
  [1, 0, "passed"],
  [2, 0, "failed"],
  [2, 18, "passed"],
])("%i crashes in 2 new containers, beside %i in 18 old ones, have %s", (crashes, oldCrashes, status) => {
  expect(check("crashes", side(noTraffic(), crashes), side(noTraffic(), oldCrashes, 18)).status).toBe(status);
});

test("a step needs its fewest requests on the new side", () => {
  const statuses = [49, 50].map(
    (count) => check("requests", side(traffic(count)), side(traffic(900))).status,
  );
  expect(statuses).toEqual(["no-data", "passed"]);
});

test("any hundred turns have exactly the share, and so have the routes", () => {
  for (let share = 1; share < 100; share++) {
    const turns = Array.from({ length: 100 }, (_, turn) => isNewTurn(share * 7 + turn, share));
    const routes = weightedRoutes({ old: ["a", "b"], new: ["c"] }, share, share * 7);
    expect([turns.filter(Boolean).length, routes.filter((id) => id === "c").length]).toEqual([share, share]);
  }
});
