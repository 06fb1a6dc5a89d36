// Starting and stopping containers to reach the fleet's size.
import { formatDuration, formatElapsed } from "../../protocol/duration.ts";
import { plural } from "../../protocol/words.ts";
import { drain, start } from "./lifecycle.ts";
import type { Member } from "./member.ts";
import {
  isCanaryPhase,
  isOnTrial,
  missingContainers,
  replacementsWanted,
  surgeOf,
  versionForGrowth,
} from "./rollout.ts";
import { explainMaximum, explainSize, type Size, sizeOf } from "./sizing.ts";
import type { FleetState } from "./state.ts";
import { startsAllowed } from "./trouble.ts";

/** Runs after every call, so it walks no list unless there is something to start. */
export function grow(state: FleetState): void {
  const { roster, version } = state;
  if (version === null) return;
  const size = sizeOf(state);
  const room = (): number =>
    Math.min(state.maxContainers + surgeOf(state) - roster.size, startsAllowed(state));

  const replacements =
    isCanaryPhase(state) || roster.totals.active >= size.target ? replacementsWanted(state, size) : 0;
  if (replacements > 0 && room() > 0) {
    const reason = isCanaryPhase(state)
      ? `a canary for version ${version.id}`
      : "to replace an outdated container";
    const count = Math.min(replacements, room());
    for (let started = 0; started < count; started++) start(state, version, reason);
    state.decide("replace", `starting ${plural(count, "container")}: ${reason}`);
  }

  const missing = missingContainers(state, size);
  const count = missing > 0 ? Math.min(missing, room()) : 0;
  if (count > 0) {
    const reason = explainSize(state, size);
    const trusted = versionForGrowth(state) ?? version;
    for (let started = 0; started < count; started++) start(state, trusted, reason);
    state.decide("scale-up", `starting ${plural(count, "container")}: ${reason}`);
  } else if (
    roster.totals.starting === 0 &&
    (missing > 0 || (state.queue.demand > 0 && size.needed > size.target))
  ) {
    state.decide("hold", explainHold(state, size));
  }
}

function explainHold(state: FleetState, size: Size): string {
  const { trouble } = state.record;
  if (state.roster.totals.active >= size.target) return `requests are waiting: ${explainSize(state, size)}`;
  if (trouble && state.now < trouble.retryAt) return `backing off after a failed start: ${trouble.message}`;
  return `waiting for a container to stop before starting another: ${explainMaximum(state)}`;
}

/** Empty containers that the fleet can do without, newest first. */
export function spareMembers(state: FleetState, idleFor: number): Member[] {
  const { target } = sizeOf(state);
  if (state.roster.totals.serving <= target) return [];
  const serving = state.roster.all().filter((member) => member.isServing && !isOnTrial(state, member));
  const isSpare = ({ idleSince, record }: Member): boolean =>
    record.owner === null && idleSince !== null && state.now - idleSince >= idleFor;
  return serving
    .filter(isSpare)
    .reverse()
    .slice(0, Math.max(0, serving.length - target));
}

export function scaleDown(state: FleetState, members: Member[], why: string): void {
  if (members.length === 0) return;
  const reason = `${why}, and ${explainSize(state, sizeOf(state))}`;
  for (const member of members) drain(state, member, "scale-down", reason);
  state.decide("scale-down", `stopping ${plural(members.length, "container")}: ${reason}`);
}

export function shrink(state: FleetState): void {
  const { roster, settings } = state;
  if (state.isExclusive) endExpiredSessions(state);
  const spares = spareMembers(state, settings.scaleDownIdleTime);
  if (spares.length > 0) scaleDown(state, spares, `idle for ${formatDuration(settings.scaleDownIdleTime)}`);

  const { most } = sizeOf(state);
  const isReplacing = isCanaryPhase(state) || roster.totals.replaceable > 0;
  if (roster.totals.active <= most || isReplacing) return;
  const leastUsed = roster
    .all()
    .filter((member) => member.isActive && member.record.owner === null)
    .reverse()
    .sort((a, b) => a.load - b.load || a.stickySessions - b.stickySessions);
  scaleDown(state, leastUsed.slice(0, roster.totals.active - most), `the fleet may have only ${most}`);
}

function endExpiredSessions(state: FleetState): void {
  for (const member of state.roster.all()) {
    const idleFor = state.now - (member.idleSince ?? Infinity);
    if (member.record.owner !== null && !member.isLeaving && idleFor >= state.settings.sessionTtl) {
      endSession(state, member, `its session expired after ${formatElapsed(idleFor)} unused`);
    }
  }
}

/** A container that had a session of its own is never given to another. */
export function endSession(state: FleetState, member: Member, reason: string): void {
  state.emit("session.released", reason, { container: member.id, session: member.record.owner ?? undefined });
  drain(state, member, "session-end", reason);
}
