// How a container looks in a table, for `stats` and the dashboard.
import type { ChalkInstance } from "chalk";
import { formatElapsed, SECOND } from "../protocol/duration.ts";
import type { ContainerStats, FleetStats } from "../protocol/stats.ts";
import { type Column, truncate } from "./table.ts";
import { plain } from "./text.ts";

const STATE_COLOURS = { starting: "cyan", ready: "green", draining: "yellow", stopping: "magenta" } as const;
const LONGEST_SESSION = 28;

export function paintState(state: string, text: string, style: ChalkInstance): string {
  return Object.hasOwn(STATE_COLOURS, state) ? style[STATE_COLOURS[state as "ready"]](text) : text;
}

export function isUnhealthy({ state, healthy }: ContainerStats): boolean {
  return state === "ready" && !healthy;
}

export function stateOf(container: ContainerStats, style: ChalkInstance): string {
  const { state } = container;
  return isUnhealthy(container) ? style.red("unhealthy") : paintState(state, plain(state), style);
}

/** The characters for a bar's used and free parts. Low ones keep a column of long bars from merging. */
export const BARS = { solid: ["█", "░"], low: ["▆", "▁"] } as const;
type Bar = readonly [used: string, free: string];

/** Any load at all shows, and only a full container fills the bar. */
export function loadBar(
  percent: number,
  width: number,
  style: ChalkInstance,
  [used, free]: Bar = BARS.solid,
): string {
  const partial = Math.min(Math.max(Math.round((percent / 100) * width), 1), width - 1);
  const filled = percent <= 0 ? 0 : percent >= 100 ? width : partial;
  const colour = percent > 100 ? "red" : percent >= 80 ? "yellow" : "green";
  return style[colour](used.repeat(filled)) + style.dim(free.repeat(width - filled));
}

/** In whole seconds, so that a column of ages does not flicker. */
export function formatAge(ms: number): string {
  return formatElapsed(Math.floor(ms / SECOND) * SECOND);
}

function noteOn(container: ContainerStats, now: number): string {
  if (container.state !== "ready") return plain(container.reason);
  const idle = container.idleSince === null ? "" : `idle for ${formatAge(now - container.idleSince)}`;
  return [container.outdated ? "to be replaced" : "", idle].filter(Boolean).join(", ");
}

/** Jobs and sessions get a column only in a fleet that has them. */
export function containerColumns(
  stats: FleetStats,
  style: ChalkInstance,
  barWidth = 10,
  bar: Bar = BARS.solid,
): Column<ContainerStats>[] {
  const none = style.dim("-");
  const columns: (Column<ContainerStats> | false)[] = [
    { title: "CONTAINER", cell: ({ id }) => plain(id) },
    { title: "STATE", minWidth: 8, cell: (container) => stateOf(container, style) },
    {
      title: "LOAD",
      cell: ({ utilization }) =>
        `${loadBar(utilization, barWidth, style, bar)} ${`${Math.round(utilization)}%`.padStart(4)}`,
    },
    { title: "CONNS", align: "right", cell: ({ connections }) => String(connections) },
    stats.totalJobs > 0 && { title: "JOBS", align: "right", cell: ({ jobs }) => String(jobs) },
    Boolean(stats.stickySessions) && {
      title: "STICKY",
      align: "right",
      cell: ({ stickySessions = 0 }) => String(stickySessions),
    },
    { title: "AGE", minWidth: 5, align: "right", cell: ({ createdAt }) => formatAge(stats.now - createdAt) },
    { title: "VERSION", cell: ({ version, outdated }) => (outdated ? style.yellow : String)(plain(version)) },
    { title: "LOCATION", cell: ({ location }) => (location === null ? none : plain(location)) },
    stats.config.routingMode === "session" && {
      title: "SESSION",
      cell: ({ session }) => (session === null ? none : truncate(plain(session), LONGEST_SESSION)),
    },
    { title: "NOTE", cell: (container) => style.dim(noteOn(container, stats.now)) },
  ];
  return columns.filter((column) => column !== false);
}
