// Replacing containers: a canary first, then the rest a few at a time, new before old.
import { MINUTE } from "../../protocol/duration.ts";
import type { RolloutStats } from "../../protocol/stats.ts";
import { plural } from "../../protocol/words.ts";
import type { Version } from "../messages.ts";
import { isBeyondChance, recentCrashes } from "./crashes.ts";
import { drain } from "./lifecycle.ts";
import type { Member } from "./member.ts";
import type { FleetRecord, RolloutRecord } from "./records.ts";
import type { Size } from "./sizing.ts";
import type { FleetState } from "./state.ts";
import { isSteady } from "./trouble.ts";

const STEP_FRACTION = 0.25;
/** How long a canary whose last answer was an error may wait for another request to clear its name. */
const CANARY_PATIENCE = MINUTE;

function change(state: FleetState, changes: Partial<FleetRecord>): void {
  state.save(changes);
  state.roster.refreshAll();
}

function newRollout(state: FleetState, next: Version | null): RolloutRecord {
  return { from: state.version?.id ?? "", startedAt: state.now, next, canaryPassed: false, halt: null };
}

/** The Worker now asks for `version`. If the fleet has it already, no container is replaced. */
export function adopt(state: FleetState, version: Version): void {
  const { stable, stableProven, rollout } = state.record;
  state.save({ workerVersion: version.workerVersion });
  if (rollout?.next?.id === version.id) {
    state.save({ rollout: { ...rollout, next: version } });
  } else if (stable === null || (stable.id === version.id && !rollout?.next)) {
    change(state, { stable: version });
  } else if (stable.id === version.id || !stableProven) {
    const stillProven = stable.id === version.id && stableProven;
    change(state, {
      rollout: newRollout(state, null),
      stable: version,
      stableProven: stillProven,
      trouble: null,
    });
    state.emit("rollout.started", `${stillProven ? "returning" : "moving"} to version ${version.id}`);
  } else {
    change(state, { rollout: newRollout(state, version), trouble: null });
    state.emit(
      "rollout.started",
      `version ${version.id} is to replace ${stable.id}, beginning with a canary`,
    );
  }
}

/** Marks every container for replacement, unless an earlier restart is still at work. */
export function restartAll(state: FleetState): void {
  const { rollout, nextNumber, replaceBelow } = state.record;
  if (
    state.roster.all().some((member) => member.isActive && member.record.number < replaceBelow) &&
    !rollout?.halt
  )
    return;
  const retried = rollout && !rollout.halt ? rollout : newRollout(state, rollout?.next ?? null);
  change(state, { replaceBelow: nextNumber, rollout: retried, trouble: null });
  state.emit("rollout.started", "an operator asked for a restart");
}

export function isCanaryPhase({ record: { rollout } }: FleetState): boolean {
  return rollout?.next != null && !rollout.canaryPassed && !rollout.halt;
}

/** How far the fleet may go above its maximum just now: by no more than will leave when the rollout ends. */
export function surgeOf(state: FleetState): number {
  const room = (state.deployment.maxInstances ?? Infinity) - state.maxContainers;
  return Math.min(Math.ceil(state.maxContainers * STEP_FRACTION), state.roster.totals.outdated, room);
}

/** Starts that the rollout wants, over and above what load wants. */
export function replacementsWanted(state: FleetState, { target }: Size): number {
  const { active, replaceable, outdatedOwned } = state.roster.totals;
  const upToDate = active - replaceable - outdatedOwned;
  if (isCanaryPhase(state)) return upToDate === 0 ? 1 : 0;
  const step = Math.min(Math.ceil(target * STEP_FRACTION), replaceable);
  return Math.max(0, Math.min(target + step - active, target - upToDate - outdatedOwned));
}

/** While the canary is on trial, a fleet that is serving grows on the version that it trusts. */
export function versionForGrowth(state: FleetState): Version | null {
  const isOldServing = (): boolean =>
    state.roster.all().some((member) => member.isServing && state.isOutdated(member));
  return isCanaryPhase(state) && isOldServing() ? state.record.stable : state.version;
}

/**
 * Containers to start for load. A canary that is still starting may never answer, so a fleet that can
 * grow on its old version does not count on it.
 */
export function missingContainers(state: FleetState, { target }: Size): number {
  const { roster } = state;
  const { active, starting, replaceable, outdatedOwned } = roster.totals;
  const old = replaceable + outdatedOwned;
  if (starting === 0 || old >= target || versionForGrowth(state) === state.version) return target - active;
  return target - old - roster.all().filter((member) => member.isServing && !state.isOutdated(member)).length;
}

/** A canary does not count towards the fleet's size, and is never stopped for being idle. */
export function isOnTrial(state: FleetState, member: Member): boolean {
  return isCanaryPhase(state) && !state.isOutdated(member);
}

/** A failure on the new version halts the rollout, if it is the canary's or one of many. */
export function noteRolloutFailure(
  state: FleetState,
  member: Member,
  message: string,
  exitCode: number | null,
): void {
  const { rollout, trouble } = state.record;
  if (rollout?.next?.id !== member.record.version || rollout.halt) return;
  const crashes = recentCrashes(state).filter(
    ({ version, at }) => version === member.record.version && at >= rollout.startedAt,
  );
  const isOneOfMany = trouble?.crashLoop || isBeyondChance(crashes, state.roster.size);
  if (rollout.canaryPassed && !isOneOfMany && member.record.drainCause !== "ejection") return;
  const reason = `${member.id} on version ${member.record.version} failed: ${message}`;
  change(state, { rollout: { ...rollout, halt: { reason, exitCode } }, replaceBelow: 0, trouble: null });
  state.emit("rollout.halted", reason, { container: member.id, exitCode: exitCode ?? undefined });
}

/** If the coordinator wakes to find every old container gone, as between runs of `dev`, it has none to protect. */
export function noteVanished(state: FleetState, member: Member): void {
  const { rollout } = state.record;
  const wasLastOld = state.isOutdated(member) && !member.isLeaving && state.roster.totals.outdated === 0;
  if (!rollout?.next || rollout.halt || !wasLastOld) return;
  change(state, { stable: rollout.next, stableProven: false, rollout: { ...rollout, next: null } });
}

export function reviewRollout(state: FleetState, size: Size): void {
  const { roster } = state;
  if (state.record.rollout === null) return;
  if (isCanaryPhase(state)) judgeCanary(state);
  retireOutdated(state, size);
  const { rollout } = state.record;
  if (isCanaryPhase(state) || rollout.halt) return;
  if (rollout.next && roster.totals.replaceable === 0) {
    change(state, { stable: rollout.next, stableProven: true, rollout: { ...rollout, next: null } });
  }
  if (roster.totals.outdated > 0) return;
  state.save({ rollout: null });
  state.emit("rollout.finished", `every container runs version ${state.version?.id}`);
}

function judgeCanary(state: FleetState): void {
  const canary = state.roster
    .all()
    .find((member) => !state.isOutdated(member) && member.isServing && isSteady(member, state.now));
  if (!canary?.report || !state.record.rollout) return;
  if (canary.report.failing.responses > 0) {
    if (state.now - (canary.record.readyAt ?? 0) < CANARY_PATIENCE) return;
    const { errors, requests } = canary.report.traffic;
    if (errors * 2 > requests) {
      noteRolloutFailure(state, canary, `${errors} of its ${plural(requests, "request")} failed`, null);
      return;
    }
  }
  state.save({ rollout: { ...state.record.rollout, canaryPassed: true } });
  state.emit("rollout.progressed", "the canary is running well, so the rest follow", {
    container: canary.id,
  });
}

function retireOutdated(state: FleetState, size: Size): void {
  const { roster } = state;
  // Where the platform's cap leaves no room for a surge, one old container has to go first.
  const isStuck =
    roster.size >= state.maxContainers + surgeOf(state) &&
    roster.size === roster.totals.serving &&
    replacementsWanted(state, size) > 0;
  const surplus = isCanaryPhase(state) ? 0 : roster.totals.serving - size.target;
  const candidates = roster
    .all()
    .filter(
      (member) => state.isOutdated(member) && member.record.state === "ready" && member.record.owner === null,
    )
    .sort((a, b) => a.load - b.load || a.stickySessions - b.stickySessions);
  const retiring = candidates
    .filter((member) => member.isServing)
    .slice(0, Math.max(surplus, Number(isStuck), 0));
  for (const member of [
    ...retiring,
    ...candidates.filter((each) => !each.isHealthy && !isCanaryPhase(state)),
  ]) {
    const isRestart = member.record.version === state.version?.id;
    drain(
      state,
      member,
      "rollout",
      isRestart ? "replaced in a restart" : `replaced by version ${state.version?.id}`,
    );
  }
}

export function rolloutStats(state: FleetState): RolloutStats | null {
  const { rollout } = state.record;
  if (rollout === null) return null;
  const { outdated, replaceable } = state.roster.totals;
  const to = rollout.next?.id ?? state.version?.id ?? "";
  const isUpdated = (member: Member): boolean =>
    rollout.halt ? member.record.version === to : !state.isOutdated(member);
  const [phase, reason]: [RolloutStats["phase"], string] = rollout.halt
    ? ["halted", rollout.halt.reason]
    : isCanaryPhase(state)
      ? ["canary", "a canary is on trial"]
      : replaceable > 0
        ? ["rolling", `${plural(replaceable, "container")} still to replace`]
        : ["finishing", `waiting for ${plural(outdated, "old container")} to empty`];
  const members = state.roster.all();
  return {
    phase,
    from: rollout.from,
    to,
    startedAt: rollout.startedAt,
    updated: members.filter((member) => member.isServing && isUpdated(member)).length,
    outdated: members.filter((member) => !isUpdated(member)).length,
    surge: surgeOf(state),
    reason,
    exitCode: rollout.halt?.exitCode ?? null,
  };
}
