// A rollout and its steps, as `rollout status`, `stats` and the dashboard show them.
import type { ChalkInstance } from "chalk";
import { formatDuration, formatElapsed } from "../protocol/duration.ts";
import { isInStep, type Side, type StagingStats, type StepReport } from "../protocol/staging.ts";
import type { FleetStats, RolloutStats } from "../protocol/stats.ts";
import { latencyPercentile } from "../protocol/traffic.ts";
import { type Column, type Fact, factList, table } from "./table.ts";
import { plain } from "./text.ts";

export type RolloutState = Pick<FleetStats, "rollout" | "staging" | "version">;

function errorRate({ traffic: { errors, requests } }: Side): string {
  return requests === 0 ? "-" : `${Number(((100 * errors) / requests).toPrecision(3))}%`;
}

function p95({ traffic }: Side): string {
  const latency = latencyPercentile(traffic, 0.95);
  return latency === null ? "-" : formatElapsed(latency);
}

export function describeRollout(rollout: RolloutStats, style: ChalkInstance): string {
  const { phase, from, to, updated, outdated, reason } = rollout;
  const what = from === to ? "restart" : `${from} → ${to}`;
  const text = plain(`${what}, ${phase}, ${updated} new and ${outdated} old: ${reason}`);
  return phase === "halted" ? style.red(text) : style.cyan(text);
}

/** Both sides of the step that is under way, on one line. */
export function describeSides({ reports }: StagingStats): string {
  const report = reports.at(-1) as StepReport;
  const describe = (name: "new" | "old"): string => {
    const side = report[name];
    const { requests } = side.traffic;
    return `${name} ${requests === 0 ? "no requests" : `${errorRate(side)} errors in ${requests}, p95 ${p95(side)}`}`;
  };
  return `${describe("new")} · ${describe("old")}`;
}

function stepsTable(reports: StepReport[], style: ChalkInstance): string[] {
  type Row = { report: StepReport; name: "new" | "old"; side: Side };
  const once = (cell: (report: StepReport) => string) => (row: Row) =>
    row.name === "new" ? cell(row.report) : "";
  const columns: Column<Row>[] = [
    { title: "STEP", cell: once(({ step, share }) => `${step} (${share}%)`) },
    { title: "RESULT", cell: once(({ outcome }) => plain(outcome)) },
    { title: "TIME", cell: once(({ elapsed }) => formatElapsed(elapsed)), align: "right" },
    { title: "SIDE", cell: ({ name }) => name },
    { title: "CONTAINERS", cell: ({ side }) => String(side.containers), align: "right" },
    { title: "REQUESTS", cell: ({ side }) => String(side.traffic.requests), align: "right" },
    { title: "ERRORS", cell: ({ side }) => errorRate(side), align: "right" },
    { title: "P95", cell: ({ side }) => p95(side), align: "right" },
    { title: "CRASHES", cell: ({ side }) => String(side.crashes), align: "right" },
  ];
  const rows = reports.flatMap((report) =>
    (["new", "old"] as const).map((name) => ({ report, name, side: report[name] })),
  );
  return table(columns, rows, style);
}

function stagingFacts(staging: StagingStats, said: string | undefined, style: ChalkInstance): Fact[] {
  const { steps, stepTime, gate, state, reason, version, reports } = staging;
  const each = stepTime === null ? "each until it is promoted" : `${formatDuration(stepTime)} each`;
  const facts: Fact[] = [
    [
      "Steps",
      `${steps.join("%, ")}% for version ${plain(version)}, ${each}, ${gate ? "gated" : "not gated"}`,
    ],
    [
      "State",
      (state === "aborted" ? style.red : String)(plain(reason === said ? state : `${state}: ${reason}`)),
    ],
  ];
  const unmet = isInStep(staging) ? reports.at(-1)?.checks.filter(({ status }) => status !== "passed") : [];
  for (const { name, measured, wanted } of unmet ?? [])
    facts.push(["Not passed", style.yellow(plain(`${name}: ${measured} (wanted ${wanted})`))]);
  return facts;
}

/** Steps that have ended are shown too, since their reports say why. */
export function rolloutReport({ rollout, staging, version }: RolloutState, style: ChalkInstance): string {
  const none = `none under way${version === null ? "" : `; the fleet runs version ${plain(version)}`}`;
  const facts: Fact[] = [["Rollout", rollout ? describeRollout(rollout, style) : none]];
  if (staging) facts.push(...stagingFacts(staging, rollout?.reason, style));
  const steps = staging?.reports.length ? ["", ...stepsTable(staging.reports, style)] : [];
  return [...factList(facts, style), ...steps].join("\n");
}

/** What has come of an operator's request. */
export function describeOutcome(
  action: "pause" | "resume" | "promote" | "abort",
  { changed, rollout, staging }: Pick<RolloutState, "rollout" | "staging"> & { changed: boolean },
): string {
  const share = `Version ${plain(staging?.version ?? "")} gets ${staging?.share}% of new sessions.`;
  const [done, idle] = {
    pause: [`Paused. ${share}`, "The rollout is paused already."],
    resume: [`Resumed. ${share}`, "The rollout is not paused."],
    promote: [`Promoted. ${share}`, "There is no such step to promote."],
    abort: [
      `Aborted. No new session goes to version ${plain(rollout?.to ?? "")}.`,
      "The rollout has halted already.",
    ],
  }[action] as [string, string];
  return changed ? done : idle;
}
