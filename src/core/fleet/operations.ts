// What an operator can do to a running fleet, other than drain it. Each step is safe to repeat.
import type {
  RestartResult,
  ScaleRequest,
  ScaleResult,
  UnwarmResult,
  WarmRequest,
} from "../../protocol/admin.ts";
import { formatDuration } from "../../protocol/duration.ts";
import { FleetError } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";
import {
  aboveMaxInstances,
  findContradiction,
  formatSetting,
  readSettings,
  SETTING_KEYS,
  SETTINGS,
  type Settings,
} from "../../protocol/settings.ts";
import type { Schedule, ScheduleStats, WarmHold } from "../../protocol/stats.ts";
import { plural } from "../../protocol/words.ts";
import { configure } from "./configuration.ts";
import { sendOrders } from "./lifecycle.ts";
import { restartAll } from "./rollout.ts";
import { endSession, scaleDown, spareMembers } from "./scaling.ts";
import { checkSchedule, scheduleAt } from "./schedules.ts";
import { explainMaximum, largestSize, sizeOf } from "./sizing.ts";
import type { FleetState } from "./state.ts";

export function scale(
  state: FleetState,
  { set = {}, reset = false, dryRun = false }: ScaleRequest,
): ScaleResult {
  const { configuration: before, deployment } = state;
  const wanted = readSettings(set, "data");
  const fixed = SETTING_KEYS.find((key) => wanted[key] !== undefined && SETTINGS[key].flag === undefined);
  if (fixed !== undefined) {
    throw new FleetError(
      "invalid_setting",
      `${SETTINGS[fixed].variable} cannot be overridden.`,
      "Change the var and deploy.",
    );
  }
  const overrides: Partial<Settings> = { ...state.record.overrides };
  for (const key of reset === true ? SETTING_KEYS : reset || []) delete overrides[key];
  Object.assign(overrides, wanted);
  const after = configure(deployment, overrides);
  const problem =
    findContradiction(after.values, deployment.maxInstances) ??
    aboveMaxInstances("MAX_CONTAINERS", wanted.maxContainers ?? 0, deployment.maxInstances);
  if (problem) throw problem;

  const changes = SETTING_KEYS.map((key) => ({
    key,
    before: before.values[key],
    after: after.values[key],
    sourceBefore: before.sources[key],
    sourceAfter: after.sources[key],
  })).filter((change) => change.before !== change.after || change.sourceBefore !== change.sourceAfter);
  const containers = { before: state.roster.totals.active, after: sizeOf(state, after.values).target };
  if (!dryRun && changes.length > 0) {
    state.setOverrides(overrides);
    for (const { key, before, after, sourceAfter } of changes) {
      const change = `${formatSetting(key, before)} to ${formatSetting(key, after)}`;
      state.emit("setting.changed", `${SETTINGS[key].variable} went from ${change} (${sourceAfter})`);
    }
    for (const member of state.roster.all()) sendOrders(state, member);
  }
  return { dryRun, changes, before: before.values, after: after.values, containers };
}

function checkCount(state: FleetState, count: number): void {
  if (count <= largestSize(state)) return;
  const [limit, hint] =
    state.settings.routingMode === "shared"
      ? ["shared mode runs one", "Change ROUTING_MODE to run more."]
      : [explainMaximum(state), `Ask for at most ${largestSize(state)}, or raise the maximum first.`];
  throw new FleetError(
    "invalid_setting",
    `The fleet cannot have ${plural(count, "container")}: ${limit}.`,
    hint,
  );
}

export function warm(state: FleetState, { count, duration }: WarmRequest): WarmHold {
  checkCount(state, count);
  const hold = { count, until: state.now + duration };
  state.save({ hold });
  state.emit("warm.changed", `holding ${plural(count, "container")} for ${formatDuration(duration)}`);
  return hold;
}

export function expireHold(state: FleetState): void {
  if (state.now < (state.record.hold?.until ?? Infinity)) return;
  state.save({ hold: null });
  state.emit("warm.changed", "the warm hold ran out");
}

export function unwarm(state: FleetState): UnwarmResult {
  const released = state.record.hold;
  if (released === null) return { released, stopping: [] };
  state.save({ hold: null });
  state.emit("warm.changed", "an operator released the warm hold");
  const surplus = Math.max(0, state.roster.totals.active - sizeOf(state).target);
  const starting = state.roster.all().filter((member) => member.record.state === "starting");
  const spares = [...starting.reverse(), ...spareMembers(state, 0)].slice(0, surplus);
  scaleDown(state, spares, "the warm hold was released");
  return { released, stopping: spares.map((member) => member.id) };
}

export function restart(
  state: FleetState,
  { dryRun = false }: { dryRun?: boolean | undefined },
): RestartResult {
  if (!dryRun) restartAll(state);
  const replaced = state.roster.all().filter((member) => dryRun || state.isOutdated(member));
  return { dryRun, containers: replaced.map((member) => member.id) };
}

export function addSchedule(state: FleetState, schedule: Schedule): ScheduleStats {
  checkSchedule(schedule, state.now);
  checkCount(state, schedule.min);
  const others = state.record.schedules.filter(({ name }) => name !== schedule.name);
  if (others.length >= LIMITS.schedules) {
    throw new FleetError("limit", `A fleet can have ${LIMITS.schedules} schedules.`, "Remove one first.");
  }
  state.save({ schedules: [...others, schedule] });
  const { name, min, cron, duration, timeZone } = schedule;
  state.emit(
    "schedule.changed",
    `${name} keeps ${min} for ${formatDuration(duration)} from "${cron}" in ${timeZone}`,
  );
  return scheduleAt(schedule, state.now);
}

export function removeSchedule(state: FleetState, { name }: { name: string }): { removed: boolean } {
  const schedules = state.record.schedules.filter((schedule) => schedule.name !== name);
  if (schedules.length === state.record.schedules.length) return { removed: false };
  state.save({ schedules });
  state.emit("schedule.changed", `${name} was removed`);
  return { removed: true };
}

/** Ends a session. Its own container, in `session` mode, stops once it is empty. */
export function release(state: FleetState, id: string): boolean {
  const session = state.sessions.get(id);
  if (session === undefined) return false;
  const { member } = session;
  if (member.record.owner === id) {
    if (member.isLeaving) return false;
    endSession(state, member, "its session was released");
  } else {
    session.isReleased = true;
    state.sessions.refresh(session);
    state.emit("session.released", "it was released", { container: member.id, session: id });
  }
  return true;
}
