// Demand against capacity, in text that needs no colour to be read.
import type { ChalkInstance } from "chalk";
import { formatElapsed } from "../protocol/duration.ts";
import type { TimelinePoint } from "./tally.ts";

const HEIGHT = 12;

function highest(points: TimelinePoint[], figure: "demand" | "capacity" | "waited"): number {
  return Math.max(0, ...points.map((point) => point[figure]));
}

export function drawChart(
  timeline: TimelinePoint[],
  duration: number,
  width: number,
  style: ChalkInstance,
): string {
  const top = Math.max(1, highest(timeline, "demand"), highest(timeline, "capacity"));
  const margin = Math.max(String(top).length, "waits".length);
  const count = Math.max(10, width - margin - 2);
  const rowsFor = (slots: number): number =>
    slots > 0 ? Math.max(1, Math.round((slots / top) * HEIGHT)) : 0;
  const columns = Array.from({ length: count }, (_, column) => {
    const from = Math.floor((column * timeline.length) / count);
    const points = timeline.slice(
      from,
      Math.max(from + 1, Math.floor(((column + 1) * timeline.length) / count)),
    );
    return {
      demand: rowsFor(highest(points, "demand")),
      capacity: rowsFor(highest(points, "capacity")),
      hasWaits: highest(points, "waited") > 0,
    };
  });
  const marks = { used: style.cyan("█"), free: style.dim("░"), short: style.red("▒"), waits: style.red("!") };
  const row = (label: string | number, axis: string, cells: string[]): string =>
    `${String(label).padStart(margin)} ${style.dim(axis)}${cells.join("")}`.trimEnd();

  const lines: string[] = [];
  for (let level = HEIGHT; level >= 1; level--) {
    const cells = columns.map(({ demand, capacity }) => {
      if (level <= demand) return level <= capacity ? marks.used : marks.short;
      return level <= capacity ? marks.free : " ";
    });
    const isLabelled = level === HEIGHT || (level === HEIGHT / 2 && top >= HEIGHT);
    lines.push(row(isLabelled ? Math.round((top * level) / HEIGHT) : "", isLabelled ? "┤" : "│", cells));
  }
  lines.push(row(0, `└${"─".repeat(count)}`, []));
  if (columns.some(({ hasWaits }) => hasWaits))
    lines.push(
      row(
        "waits",
        " ",
        columns.map(({ hasWaits }) => (hasWaits ? marks.waits : " ")),
      ),
    );
  lines.push(row("", " ", ["0s", formatElapsed(duration).padStart(count - 2)]));
  lines.push(
    row("", " ", [
      `${marks.used} demand   ${marks.free} free capacity   ${marks.short} demand over capacity`,
    ]),
  );
  return lines.join("\n");
}
