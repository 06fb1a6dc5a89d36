// How many containers the fleet should have. The routing modes differ only in these few numbers.
import { formatDuration } from "../../../protocol/duration.ts";
import { FleetError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { type Settings, targetConnections } from "../../../protocol/settings.ts";
import type { Schedule, ScheduleStats, WarmHold } from "../../../protocol/stats.ts";
import { plural } from "../../../protocol/words.ts";
import type { Containers } from "../containers/containers.ts";
import type { FleetContext, RecordSlice } from "../context.ts";
import { Forecast } from "./forecast.ts";
import { checkSchedule, scheduleAt, Timetable } from "./schedules.ts";

export interface Size {
  target: number;
  /** The most that may be active. Above it, even busy containers are drained. */
  most: number;
  minimum: number;
  headroom: number;
  /** What load, queue and headroom ask for, before the minimum and the maximum apply. */
  needed: number;
}

/** The slots that waiting requests need. */
export interface Waiting {
  readonly demand: number;
}

function configuredMinimum(settings: Settings): number {
  if (settings.routingMode === "shared") return 1;
  return settings.routingMode === "pool" ? settings.containerPoolSize : settings.minContainers;
}

/** Works out the size from the load, and keeps what else goes into it: the warm hold, schedules and the forecast. */
export class Sizing {
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #waiting: Waiting;
  readonly #record: RecordSlice<"hold" | "schedules" | "autoHeadroom">;
  readonly #timetable = new Timetable();
  readonly #forecast: Forecast;

  constructor(context: FleetContext, containers: Containers, waiting: Waiting) {
    this.#context = context;
    this.#containers = containers;
    this.#waiting = waiting;
    this.#record = context.slice();
    this.#forecast = new Forecast(this.#record.value.autoHeadroom, context.now);
    if (containers.size > 0) this.#forecast.awaitRecount(context.now);
    this.#timetable.update(this.#record.value.schedules, context.now);
  }

  get hold(): WarmHold | null {
    return this.#record.value.hold;
  }

  get schedules(): ScheduleStats[] {
    return this.#timetable.entries;
  }

  /** When a schedule next begins or ends. */
  get schedulesChangeAt(): number {
    return this.#timetable.changesAt;
  }

  get waitingSlots(): number {
    return this.#waiting.demand;
  }

  get #demand(): number {
    return this.#containers.totals.usedSlots + this.#waiting.demand;
  }

  /** Other `settings` than the fleet's own give the size that it would have under them. */
  size(settings: Settings = this.#context.settings): Size {
    const largest = this.#largest(settings);
    const floor = Math.max(
      configuredMinimum(settings),
      this.hold?.count ?? 0,
      this.#timetable.strongest?.min ?? 0,
    );
    const minimum = Math.min(floor, largest);
    const most = settings.routingMode === "pool" ? minimum : largest;
    const headroom = settings.headroom === "auto" ? this.#forecast.slots : settings.headroom;
    const slotsEach = this.#context.isExclusive ? 1 : targetConnections(settings);
    const needed = Math.ceil((this.#demand + headroom) / slotsEach);
    return { target: Math.min(Math.max(needed, minimum), most), most, minimum, headroom, needed };
  }

  explain({ target, minimum, headroom, needed }: Size = this.size()): string {
    const context = this.#context;
    const { settings } = context;
    if (context.maxContainers === 0) return context.explainMaximum();
    const isFixed = settings.routingMode === "pool" || settings.routingMode === "shared";
    if (!isFixed && needed > minimum) {
      const parts = [`${this.#containers.totals.usedSlots} in use`];
      if (this.waitingSlots > 0) parts.push(`${this.waitingSlots} waiting`);
      if (headroom > 0) parts.push(`${headroom} spare`);
      const limit = needed > target ? `, but ${context.explainMaximum()}` : "";
      return `${parts.join(" + ")} at ${context.targetPerContainer} each need ${plural(needed, "container")}${limit}`;
    }
    if (minimum > configuredMinimum(settings)) {
      const source =
        (this.hold?.count ?? 0) >= minimum
          ? "a warm hold"
          : `the schedule ${this.#timetable.strongest?.name}`;
      return `${source} keeps ${minimum}`;
    }
    if (settings.routingMode === "shared") return "shared mode runs one container";
    return `the ${isFixed ? "pool size" : "minimum"} is ${minimum}`;
  }

  /** Begins and ends the schedules, and ends a warm hold that has run out. */
  review(): void {
    const { now } = this.#context;
    this.#timetable.update(this.#record.value.schedules, now);
    if (now >= (this.hold?.until ?? Infinity)) this.endHold("the warm hold ran out");
  }

  /** Call after anything that may have changed the demand. */
  observeDemand(): void {
    const { settings, now } = this.#context;
    if (settings.headroom === "auto")
      this.#forecast.observe(this.#demand, this.#containers.startTime ?? 0, now);
  }

  saveForecast(): void {
    const { slots } = this.#forecast;
    if (slots !== this.#record.value.autoHeadroom) this.#record.save({ autoHeadroom: slots });
  }

  beginHold(count: number, duration: number): WarmHold {
    this.#checkCount(count);
    const hold = { count, until: this.#context.now + duration };
    this.#record.save({ hold });
    this.#context.emit(
      "warm.changed",
      `holding ${plural(count, "container")} for ${formatDuration(duration)}`,
    );
    return hold;
  }

  endHold(reason: string): void {
    this.#record.save({ hold: null });
    this.#context.emit("warm.changed", reason);
  }

  addSchedule(schedule: Schedule): ScheduleStats {
    const { name, min, cron, duration, timeZone } = schedule;
    checkSchedule(schedule, this.#context.now);
    this.#checkCount(min);
    const others = this.#record.value.schedules.filter((other) => other.name !== name);
    if (others.length >= LIMITS.schedules)
      throw new FleetError("limit", `A fleet can have ${LIMITS.schedules} schedules.`, "Remove one first.");
    this.#record.save({ schedules: [...others, schedule] });
    const reason = `${name} keeps ${min} for ${formatDuration(duration)} from "${cron}" in ${timeZone}`;
    this.#context.emit("schedule.changed", reason);
    return scheduleAt(schedule, this.#context.now);
  }

  /** False if there was none of that name. */
  removeSchedule(name: string): boolean {
    const { schedules } = this.#record.value;
    if (!schedules.some((schedule) => schedule.name === name)) return false;
    this.#record.save({ schedules: schedules.filter((schedule) => schedule.name !== name) });
    this.#context.emit("schedule.changed", `${name} was removed`);
    return true;
  }

  /** The most containers that an operator can ask for. */
  #largest(settings: Settings): number {
    if (settings.routingMode === "shared") return Math.min(1, settings.maxContainers);
    return Math.min(settings.maxContainers, this.#context.deployment.maxInstances ?? Infinity);
  }

  #checkCount(count: number): void {
    const { settings } = this.#context;
    const largest = this.#largest(settings);
    if (count <= largest) return;
    const [limit, hint] =
      settings.routingMode === "shared"
        ? ["shared mode runs one", "Change ROUTING_MODE to run more."]
        : [this.#context.explainMaximum(), `Ask for at most ${largest}, or raise the maximum first.`];
    throw new FleetError(
      "invalid_setting",
      `The fleet cannot have ${plural(count, "container")}: ${limit}.`,
      hint,
    );
  }
}
