// A simulation's result, for reading.
import type { ChalkInstance } from "chalk";
import { formatDuration, formatElapsed } from "../protocol/duration.ts";
import { formatSetting } from "../protocol/settings.ts";
import { plural } from "../protocol/words.ts";
import { type Column, type Fact, factList, table } from "../ui/table.ts";
import { plain } from "../ui/text.ts";
import { drawChart } from "./chart.ts";
import type { Figures, Simulation } from "./simulate.ts";

const WIDEST_CHART = 120;

function number(value: number, digits = 0): string {
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function dollars(amount: number): string {
  return `$${number(amount, amount < 1 ? 4 : 2)}`;
}

/** Formats the share so that a tiny one is not rounded to zero. */
function waitedShare({ waited, waitedPercent }: Figures): string {
  return waited > 0 && waitedPercent < 0.005 ? "<0.01%" : `${number(waitedPercent, 2)}%`;
}

function describeSettings({ settings, startTimeMs }: Simulation): string {
  const { routingMode, minContainers, maxContainers, maxConnectionsPerContainer: cap } = settings;
  const range = `${minContainers} to ${maxContainers} containers`;
  const size = {
    autoscale: `${range} of ${cap}`,
    session: `${range}, one a session`,
    pool: `a pool of ${plural(settings.containerPoolSize, "container")} of ${cap}`,
    shared: `one shared container of ${cap}`,
  }[routingMode];
  const headroom = `headroom ${formatSetting("headroom", settings.headroom)}`;
  const idle = `idle ${formatDuration(settings.scaleDownIdleTime)}`;
  const isFixed = routingMode === "pool" || routingMode === "shared";
  return [size, ...(isFixed ? [] : [headroom, idle]), `starts of ${formatElapsed(startTimeMs)}`].join(", ");
}

function describeCost({ cost, instance }: Simulation): string {
  const name = typeof instance === "string" ? plain(instance) : "custom instances";
  if (cost === null) return `no price is known for ${name}; choose one with --instance`;
  return `${dollars(cost.total)} on ${name}, and up to ${dollars(cost.cpuAtMost)} for CPU`;
}

function facts(run: Simulation): Fact[] {
  const waits = [
    ["p50", run.p50WaitMs],
    ["p95", run.p95WaitMs],
    ["p99", run.p99WaitMs],
    ["longest", run.maxWaitMs],
  ] as const;
  return [
    ["Settings", describeSettings(run)],
    ["Cost", describeCost(run)],
    [
      "Containers",
      `${number(run.containerHours, 2)} container-hours, ${run.peakContainers} at the peak, ${plural(run.starts, "start")}`,
    ],
    ["Waited", `${waitedShare(run)} of sessions (${number(run.waited)})`],
    ["Wait", waits.map(([name, wait]) => `${name} ${formatElapsed(wait)}`).join(", ")],
    ["Rejected", number(run.rejected)],
  ];
}

function comparison(run: Simulation, style: ChalkInstance): string[] {
  const { tuned, baselines } = run;
  const rows: (Figures & { name: string })[] = [{ ...run, name: tuned ? "fleetctl, tuned" : "fleetctl" }];
  if (tuned) rows.push({ ...tuned.before, name: "fleetctl, untuned" });
  if (baselines) {
    rows.push(
      { ...baselines.leastLoaded, name: "least-loaded" },
      { ...baselines.knative, name: "Knative KPA" },
    );
  }
  const figures: Record<string, (row: Figures) => string> = {
    COST: ({ cost }) => (cost ? dollars(cost.total) : "?"),
    HOURS: ({ containerHours }) => number(containerHours, 2),
    RELATIVE: ({ containerSeconds }) => `${number(containerSeconds / run.containerSeconds || 1, 2)}×`,
    WAITED: waitedShare,
    "P99 WAIT": ({ p99WaitMs }) => formatElapsed(p99WaitMs),
    REJECTED: ({ rejected }) => number(rejected),
  };
  const columns: Column<(typeof rows)[number]>[] = [
    { title: "POLICY", cell: ({ name }) => name },
    ...Object.entries(figures).map(([title, cell]) => ({ title, cell, align: "right" as const })),
  ];
  return rows.length > 1 ? table(columns, rows, style) : [];
}

export function formatSimulation(run: Simulation, style: ChalkInstance, columns: number): string {
  const sessions = `${number(run.sessions)} session${run.sessions === 1 ? "" : "s"}`;
  const sections = [
    [
      `Replayed ${style.bold(plain(run.source))}: ${sessions} over ${formatElapsed(run.durationMs)}, at most ${number(run.peakDemand)} at once`,
    ],
    [drawChart(run.timeline, run.durationMs, Math.min(columns, WIDEST_CHART), style)],
    factList(facts(run), style),
    comparison(run, style),
    run.tuned
      ? [
          `The cheapest settings found with at most ${run.tuned.maxWaitedPercent}% waiting:`,
          style.bold(run.tuned.command),
        ]
      : [],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}
