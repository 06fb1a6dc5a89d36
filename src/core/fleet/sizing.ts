// How many containers the fleet should have. The routing modes differ only in these few numbers.
import { SECOND } from "../../protocol/duration.ts";
import type { Settings } from "../../protocol/settings.ts";
import { plural } from "../../protocol/words.ts";
import type { FleetState } from "./state.ts";

export interface Size {
  target: number;
  /** The most that may be active. Above it, even busy containers are drained. */
  most: number;
  minimum: number;
  headroom: number;
  /** What load, queue and headroom ask for, before the minimum and the maximum. */
  needed: number;
}

function configuredMinimum(settings: Settings): number {
  if (settings.routingMode === "shared") return 1;
  return settings.routingMode === "pool" ? settings.containerPoolSize : settings.minContainers;
}

/** The most containers that an operator can ask for. */
export function largestSize(state: FleetState, settings: Settings = state.settings): number {
  if (settings.routingMode === "shared") return 1;
  return Math.min(settings.maxContainers, state.deployment.maxInstances ?? Infinity);
}

/** Other `settings` than the fleet's own give the size that it would have under them. */
export function sizeOf(state: FleetState, settings: Settings = state.settings): Size {
  const { record, timetable } = state;
  const largest = largestSize(state, settings);
  const floor = Math.max(configuredMinimum(settings), record.hold?.count ?? 0, timetable.strongest?.min ?? 0);
  const minimum = Math.min(floor, largest);
  const most = settings.routingMode === "pool" ? minimum : largest;
  const headroom = settings.headroom === "auto" ? state.forecast.slots : settings.headroom;
  const needed = Math.ceil(
    (demandOf(state) + headroom) / (state.isExclusive ? 1 : settings.maxConnectionsPerContainer),
  );
  return { target: Math.min(Math.max(needed, minimum), most), most, minimum, headroom, needed };
}

export function demandOf({ roster, queue }: FleetState): number {
  return roster.totals.usedSlots + queue.demand;
}

export function explainSize(state: FleetState, { target, minimum, headroom, needed }: Size): string {
  const { settings, record, timetable, roster, queue } = state;
  const isFixed = settings.routingMode === "pool" || settings.routingMode === "shared";
  if (!isFixed && needed > minimum) {
    const parts = [`${roster.totals.usedSlots} in use`];
    if (queue.demand > 0) parts.push(`${queue.demand} waiting`);
    if (headroom > 0) parts.push(`${headroom} spare`);
    const limit = needed > target ? `, but ${explainMaximum(state)}` : "";
    return `${parts.join(" + ")} at ${state.slotsPerContainer} each need ${plural(needed, "container")}${limit}`;
  }
  if (minimum > configuredMinimum(settings)) {
    const isHeld = (record.hold?.count ?? 0) >= minimum;
    return isHeld
      ? `a warm hold keeps ${minimum}`
      : `the schedule ${timetable.strongest?.name} keeps ${minimum}`;
  }
  if (settings.routingMode === "shared") return "shared mode runs one container";
  return `the ${isFixed ? "pool size" : "minimum"} is ${minimum}`;
}

export function explainMaximum({ settings, maxContainers }: FleetState): string {
  return `${maxContainers < settings.maxContainers ? "max_instances" : "MAX_CONTAINERS"} is ${maxContainers}`;
}

export function queueTimeoutOf({ settings, record }: FleetState): number {
  if (settings.queueTimeout !== "auto") return settings.queueTimeout;
  return Math.max(10 * SECOND, Math.round(3.5 * (record.startTime ?? 0)));
}
