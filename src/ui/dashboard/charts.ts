// Five sparklines side by side, one column for each sample of the fleet's history.
import type { ChalkInstance } from "chalk";
import { formatElapsed, SECOND } from "../../protocol/duration.ts";
import type { FleetHistory, HistorySample } from "../../protocol/stats.ts";
import { pad, widthOf } from "../table.ts";
import type { FleetView } from "./feed.ts";

const BLOCKS = " ▁▂▃▄▅▆▇█";
const GAP = 2;
const WIDTH_WITH_PEAK = 30;

interface Series {
  title: string;
  colour: "cyan" | "green" | "blue" | "red" | "magenta";
  /** Oldest first. The last is the present. */
  values: number[];
  format(value: number): string;
}

/** Rows from the top down, scaled to the largest value. Anything above zero shows. */
export function sparkline(values: number[], height: number): string[] {
  const highest = Math.max(...values);
  const eighths = values.map((value) => (value > 0 ? Math.ceil((value / highest) * height * 8) : 0));
  return Array.from({ length: height }, (_, row) =>
    eighths.map((level) => BLOCKS[Math.max(0, Math.min(8, level - (height - 1 - row) * 8))]).join(""),
  );
}

/** One entry for each of the last `count` intervals, so that a gap in the history shows as one. */
function timeline(
  { interval, samples }: FleetHistory,
  now: number,
  count: number,
): (HistorySample | undefined)[] {
  const slotOf = (at: number): number => Math.floor(at / interval);
  const bySlot = new Map(samples.map((sample) => [slotOf(sample.at), sample]));
  // The newest samples are still on their way, which is no gap.
  const end = Math.max(slotOf(samples.at(-1)?.at ?? 0), slotOf(now) - 3);
  return Array.from({ length: count }, (_, at) => bySlot.get(end - count + 1 + at));
}

function formatAmount(value: number): string {
  return value >= 1000
    ? `${Number((value / 1000).toPrecision(2))}k`
    : String(Number(value.toFixed(value < 10 ? 1 : 0)));
}

function seriesOf({ stats, history }: FleetView, count: number): Series[] {
  const samples = timeline(history, stats.now, count);
  const past = (read: (sample: HistorySample) => number): number[] =>
    samples.map((sample) => (sample ? read(sample) : 0));
  const rate = (key: "requests" | "errors"): number[] =>
    past((sample) => (sample[key] * SECOND) / history.interval);
  const connections = [
    ...past((sample) => sample.connections).slice(1),
    stats.totalConnections + stats.totalJobs,
  ];
  const containers = [...past((sample) => sample.containers).slice(1), stats.totalContainers];
  return [
    {
      title: count < 16 ? "Conns" : "Connections",
      colour: "cyan",
      values: connections,
      format: formatAmount,
    },
    { title: "Containers", colour: "green", values: containers, format: formatAmount },
    {
      title: count < 16 ? "Req/s" : "Requests/s",
      colour: "blue",
      values: rate("requests"),
      format: formatAmount,
    },
    { title: "Errors/s", colour: "red", values: rate("errors"), format: formatAmount },
    {
      title: count < 18 ? "p95" : "Latency p95",
      colour: "magenta",
      values: past((sample) => sample.p95 ?? 0),
      format: (value) => (value > 0 ? formatElapsed(value) : "-"),
    },
  ];
}

function draw({ title, colour, values, format }: Series, height: number, style: ChalkInstance): string[] {
  const heading = `${style.dim(title)} ${style.bold(format(values.at(-1) ?? 0))}`;
  const peak = style.dim(`peak ${format(Math.max(...values))}`);
  const room = values.length - widthOf(heading);
  const rows = sparkline(values, height).map((row, at) =>
    row.replace(/( +)|[^ ]+/g, (run, blank) => {
      if (!blank) return style[colour](run);
      return at === height - 1 ? style.dim("▁".repeat(run.length)) : run;
    }),
  );
  return [
    values.length >= WIDTH_WITH_PEAK && room > widthOf(peak)
      ? heading + pad(peak, room, "right")
      : pad(heading, values.length),
    ...rows,
  ];
}

/** How far back the charts reach, and their lines: a heading and `height` rows. */
export function chartLines(
  view: FleetView,
  width: number,
  height: number,
  style: ChalkInstance,
): { span: number; lines: string[] } {
  const count = Math.max(1, Math.floor((width - 4 * GAP) / 5));
  const charts = seriesOf(view, count).map((series) => draw(series, height, style));
  const lines = Array.from({ length: height + 1 }, (_, row) =>
    charts.map((chart) => chart[row]).join(" ".repeat(GAP)),
  );
  return { span: count * view.history.interval, lines };
}
