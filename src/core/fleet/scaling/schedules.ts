import { Cron } from "croner";
import { FleetError, messageOf, quote } from "../../../protocol/errors.ts";
import type { Schedule, ScheduleStats } from "../../../protocol/stats.ts";

/** Given no function to call, a `Cron` only does arithmetic: it reads no clock and sets no timer. */
function startAfter({ cron, timeZone }: Schedule, moment: number): number | null {
  return new Cron(cron, { timezone: timeZone, mode: "5-part" }).nextRun(new Date(moment))?.getTime() ?? null;
}

export function checkSchedule(schedule: Schedule, now: number): void {
  try {
    new Intl.DateTimeFormat("en", { timeZone: schedule.timeZone });
  } catch {
    const hint = "Use an IANA name, such as Europe/Berlin or UTC.";
    throw new FleetError("usage", `There is no time zone ${quote(schedule.timeZone)}.`, hint);
  }
  try {
    // With a colon in it, croner would take the text for a date.
    if (schedule.cron.includes(":")) throw new Error("it has a colon");
    if (startAfter(schedule, now) === null) throw new Error("it never comes round");
  } catch (error) {
    const cause = messageOf(error).replace(/^CronPattern: |\.$/g, "");
    const hint = 'Give minute, hour, day, month and weekday, such as "45 8 * * 1-5".';
    throw new FleetError(
      "usage",
      `The cron expression ${quote(schedule.cron)} is not valid: ${cause}.`,
      hint,
    );
  }
}

export function scheduleAt(schedule: Schedule, now: number): ScheduleStats {
  const oldestLiveStart = startAfter(schedule, now - schedule.duration);
  const isActive = oldestLiveStart !== null && oldestLiveStart <= now;
  return {
    ...schedule,
    activeUntil: isActive ? oldestLiveStart + schedule.duration : null,
    nextStart: isActive ? startAfter(schedule, now) : oldestLiveStart,
  };
}

/** Where the schedules stand. Cron arithmetic is slow, so it is redone only when one begins or ends. */
export class Timetable {
  entries: ScheduleStats[] = [];
  /** The active schedule with the highest minimum. */
  strongest: ScheduleStats | undefined;
  changesAt = Infinity;
  #schedules: Schedule[] | undefined;

  update(schedules: Schedule[], now: number): void {
    if (schedules === this.#schedules && now < this.changesAt) return;
    this.#schedules = schedules;
    this.entries = schedules.map((schedule) => scheduleAt(schedule, now));
    this.strongest = this.entries
      .filter((entry) => entry.activeUntil !== null)
      .sort((a, b) => b.min - a.min)[0];
    this.changesAt = Math.min(
      ...this.entries.map((entry) => entry.activeUntil ?? entry.nextStart ?? Infinity),
    );
  }
}
