import { Chalk } from "chalk";
import { expect, test } from "vitest";
import type { FleetStats } from "../../src/protocol/stats.ts";
import { loadBar } from "../../src/ui/containers.ts";
import { sparkline } from "../../src/ui/dashboard/charts.ts";
import { statsReport } from "../../src/ui/stats-report.ts";
import { describeCost } from "../../src/ui/summary.ts";
import { widthOf } from "../../src/ui/table.ts";
import { containerOf, statsWith } from "../client/stand-in.ts";

const style = new Chalk({ level: 0 });
const report = (stats: FleetStats) => statsReport(stats, "https://app.test", style);

test("it shows trouble, a rollout, warnings, a hold, schedules, jobs and the last tick", () => {
  const now = Date.UTC(2026, 11, 21, 12);
  const office = {
    name: "office",
    min: 10,
    cron: "45 8 * * 1-5",
    duration: 9 * 3_600_000,
    timeZone: "Europe/Berlin",
  };
  const text = report(
    statsWith([containerOf(1, { jobs: 2, healthy: false, outdated: true })], {
      ...{ now, totalJobs: 2, lastTickAge: 340, warnings: ["HEADROOM is ignored."] },
      hold: { count: 5, until: now + 90_000 },
      schedules: [{ ...office, activeUntil: Date.UTC(2026, 11, 21, 16, 45), nextStart: null }],
      trouble: {
        kind: "capacity",
        message: "no instance",
        exitCode: null,
        failures: 2,
        crashLoop: false,
        retryAt: now + 4000,
      },
      rollout: {
        phase: "rolling",
        from: "a",
        to: "b",
        startedAt: now,
        updated: 3,
        outdated: 1,
        surge: 1,
        reason: "1 to go",
        exitCode: null,
      },
    }),
  );
  for (const line of [
    /Containers +1 ready \(1 unhealthy\)/,
    /Serving +0 connections and 2 jobs/,
    /Last tick +340ms ago/,
    /Trouble +the platform refuses starts \(2 in a row\): no instance; next try in 4s/,
    /Rollout +a → b, rolling, 3 new and 1 old: 1 to go/,
    /Warning +HEADROOM is ignored\./,
    /Warm hold +5 containers for another 1m30s/,
    /container-1 +unhealthy .* 0 +2 .* to be replaced/,
    /office +10 +weekdays at 08:45 +9h +Europe\/Berlin +active until Mon 21 Dec, 17:45/,
  ]) {
    expect(text).toMatch(line);
  }
});

test("in session mode it shows warm and assigned, and any session id stays text in its column", () => {
  const sessions = ['\x1b[2J"a"\nb', "日本語", "🙂".repeat(100), null];
  const stats = statsWith(
    sessions.map((session, at) => containerOf(at + 1, { session, outdated: true })),
    { warm: 1, assigned: 3 },
  );
  const text = report({ ...stats, config: { ...stats.config, routingMode: "session" } });
  expect(text).toContain("3 assigned, 1 warm");
  expect(text).toContain(String.raw`\u001b[2J"a"\nb`);
  const widths = text
    .split("\n")
    .filter((line) => line.startsWith("container-"))
    .map(widthOf);
  expect(widths).toEqual(Array(4).fill(widths[0]));
  expect(widths[0]).toBeLessThan(130);
});

test("an older fleet's missing setting is left out", () => {
  const stats = statsWith([]);
  const { streamIdleTimeout: _, ...config } = stats.config;
  expect(report({ ...stats, config } as FleetStats)).not.toContain("STREAM_IDLE_TIMEOUT");
});

test("the cost is nothing at zero, and unknown for a size that has no price", () => {
  expect(describeCost(statsWith([]))).toBe("$0/h");
  expect(describeCost(statsWith([containerOf(1, { instance: "standard-4" })]))).toBe("$0.125–0.413/h");
  expect(describeCost(statsWith([containerOf(1, { instance: "colossal" })]))).toBe("unknown");
});

test("a bar is empty only with no load, and full only when full", () => {
  expect([0, 1, 99, 100, 200].map((percent) => loadBar(percent, 4, style))).toEqual([
    "░░░░",
    "█░░░",
    "███░",
    "████",
    "████",
  ]);
});

test("a sparkline scales to its peak, and shows anything above zero", () => {
  expect(sparkline([0, 1, 500, 750, 1000], 2)).toEqual(["   ▄█", " ▁███"]);
});

test("sticky sessions are counted, and get a column only in a fleet that has them", () => {
  const containers = [containerOf(1, { connections: 2, jobs: 1, stickySessions: 7 }), containerOf(2)];
  const totals = { totalConnections: 2, totalJobs: 1, sessions: 9, stickySessions: 7 };
  const text = report(statsWith(containers, totals));
  expect(text).toMatch(/Serving +2 connections and 1 job, 9 sessions known \(7 of them sticky\)\n/);
  expect(text).toMatch(/CONNS +JOBS +STICKY.*\ncontainer-1 .* 2 +1 +7 .*\ncontainer-2 .* 0 +0 +0 /);
  expect(report(statsWith([containerOf(1)]))).not.toMatch(/sticky/i);
});
