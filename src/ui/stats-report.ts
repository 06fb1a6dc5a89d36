// What `fleetctl stats` prints.
import type { ChalkInstance } from "chalk";
import { formatElapsed } from "../protocol/duration.ts";
import { formatSetting, SETTING_KEYS, SETTINGS, type SettingKey } from "../protocol/settings.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import { containerColumns, loadBar } from "./containers.ts";
import { scheduleTable } from "./schedules.ts";
import {
  describeCost,
  describeCounts,
  describeDecision,
  describeLoad,
  describeQueue,
  describeWork,
  notices,
} from "./summary.ts";
import { type Column, type Fact, factList, table } from "./table.ts";
import { plain } from "./text.ts";

/** Such as "3 connections, 5 sessions known (2 of them sticky)". */
function describeServing({ totalConnections, totalJobs, sessions, stickySessions = 0 }: FleetStats): string {
  const work = describeWork([{ connections: totalConnections, jobs: totalJobs }]);
  const sticky = stickySessions > 0 ? ` (${stickySessions} of them sticky)` : "";
  return `${work}, ${plural(sessions, "session")} known${sticky}`;
}

function overview(stats: FleetStats, style: ChalkInstance): Fact[] {
  const { target, lastTickAge, startTime, version, queue } = stats;
  const load = `${loadBar(stats.utilization, 10, style)} ${Math.round(stats.utilization)}%`;
  const starts = startTime === null ? "" : `, starts in ${formatElapsed(startTime)}`;
  return [
    ["Containers", describeCounts(stats, style)],
    ["Wanted", `${target.containers}: ${plain(target.reason)}`],
    ["Load", `${load}, ${describeLoad(stats)}`],
    ["Serving", describeServing(stats)],
    ["Queue", `${describeQueue(stats, style)} (times out after ${formatElapsed(queue.timeout)})`],
    ["Version", version === null ? "none yet" : plain(version) + starts],
    ["Cost", `${describeCost(stats)} at list prices, from idle to full CPU`],
    ["Last decision", describeDecision(stats)],
    ["Last tick", lastTickAge === null ? "none yet" : `${formatElapsed(lastTickAge)} ago`],
    ...notices(stats, style),
  ];
}

export function settingsTable({ config, sources }: FleetStats, style: ChalkInstance): string[] {
  const columns: Column<SettingKey>[] = [
    { title: "SETTING", cell: (key) => SETTINGS[key].variable },
    { title: "VALUE", cell: (key) => plain(formatSetting(key, config[key])) },
    {
      title: "SOURCE",
      cell: (key) => (sources[key] === "default" ? style.dim : style.cyan)(plain(sources[key])),
    },
  ];
  // An older fleet does not know the newest settings.
  return table(
    columns,
    SETTING_KEYS.filter((key) => key in config),
    style,
  );
}

export function statsReport(stats: FleetStats, origin: string, style: ChalkInstance): string {
  const sections = [
    [`${style.bold(plain(stats.fleet))} at ${origin}`],
    factList(overview(stats, style), style),
    stats.containers.length > 0 ? table(containerColumns(stats, style), stats.containers, style) : [],
    stats.schedules.length > 0 ? scheduleTable(stats.schedules, stats.now, style) : [],
    settingsTable(stats, style),
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}
