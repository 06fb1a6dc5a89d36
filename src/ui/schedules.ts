import type { ChalkInstance } from "chalk";
import { formatDuration } from "../protocol/duration.ts";
import type { ScheduleStats } from "../protocol/stats.ts";
import { describeCron } from "../protocol/weekly.ts";
import { formatAge } from "./containers.ts";
import { type Column, table } from "./table.ts";
import { plain } from "./text.ts";

/** Such as "Mon 21 Dec, 08:45", on the schedule's own clock. */
function formatMoment(moment: number, timeZone: string): string {
  const day = { weekday: "short", day: "numeric", month: "short" } as const;
  return new Date(moment).toLocaleString("en-GB", { ...day, hour: "2-digit", minute: "2-digit", timeZone });
}

export function describeStanding({ activeUntil, nextStart, timeZone }: ScheduleStats, now: number): string {
  if (activeUntil !== null) return `active until ${formatMoment(activeUntil, timeZone)}`;
  if (nextStart === null) return "never starts again";
  return `starts ${formatMoment(nextStart, timeZone)}, in ${formatAge(nextStart - now)}`;
}

export function scheduleTable(schedules: ScheduleStats[], now: number, style: ChalkInstance): string[] {
  const columns: Column<ScheduleStats>[] = [
    { title: "SCHEDULE", cell: ({ name }) => plain(name) },
    { title: "MIN", align: "right", cell: ({ min }) => String(min) },
    { title: "WHEN", cell: ({ cron }) => plain(describeCron(cron)) },
    { title: "FOR", cell: ({ duration }) => formatDuration(duration) },
    { title: "TIME ZONE", cell: ({ timeZone }) => plain(timeZone) },
    {
      title: "STATUS",
      cell: (schedule) =>
        (schedule.activeUntil === null ? String : style.green)(describeStanding(schedule, now)),
    },
  ];
  return table(columns, schedules, style);
}
