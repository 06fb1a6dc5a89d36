import type { ChalkInstance } from "chalk";
import { BARS, formatAge, loadBar } from "../containers.ts";
import { describeCost, describeCounts, describeLoad, notices } from "../summary.ts";
import { truncate, widthOf } from "../table.ts";
import { plain } from "../text.ts";
import { type FleetView, isStale } from "./feed.ts";

const MOST_NOTICES = 3;

/** Puts `right` at the right edge, or straight after `left` if there is no room. */
function spread(left: string, right: string, width: number): string {
  return left + " ".repeat(Math.max(2, width - widthOf(left) - widthOf(right))) + right;
}

function titleLine(view: FleetView, origin: string, width: number, style: ChalkInstance): string {
  const { stats, receivedAt } = view;
  const badge = style.inverse.bold(` ${truncate(plain(stats.fleet), 20)} `);
  const version = `${style.dim("version")} ${plain(stats.version ?? "none")}`;
  const status = isStale(view)
    ? style.inverse.red(` STALE ${formatAge(Date.now() - receivedAt)}, reconnecting `)
    : `${version}  ${style.green("● live")}`;
  const room = Math.max(1, width - widthOf(badge) - widthOf(status) - 3);
  return spread(`${badge} ${truncate(origin, room)}`, status, width);
}

export function headerLines(view: FleetView, origin: string, width: number, style: ChalkInstance): string[] {
  const { stats } = view;
  const { target, queue, config } = stats;
  const bar = loadBar(stats.utilization, width < 100 ? 10 : 30, style, BARS.low);
  const waiting =
    queue.length > 0 ? style.yellow(`${queue.length}, oldest ${formatAge(queue.oldestWait)}`) : "0";
  const label = (text: string): string => style.dim(text.padEnd("Containers ".length));
  const all = notices(stats, style);
  return [
    titleLine(view, origin, width, style),
    spread(
      label("Containers") + describeCounts(stats, style),
      `${style.dim("min")} ${target.minimum}  ${style.dim("max")} ${config.maxContainers}  ${describeCost(stats)}`,
      width,
    ),
    spread(
      `${label("Load")}${bar} ${style.bold(`${Math.round(stats.utilization)}%`)}  ${describeLoad(stats)}`,
      `${style.dim("queue")} ${waiting}`,
      width,
    ),
    `${label("Wanted")}${target.containers}: ${plain(target.reason)}`,
    ...all.slice(0, MOST_NOTICES).map(([name, text]) => `${style.dim(name)} ${text}`),
  ];
}
