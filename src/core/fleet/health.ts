// Containers that go quiet, or that answer their probes but fail their requests.
import { formatElapsed, MINUTE, SECOND } from "../../protocol/duration.ts";
import { ORPHAN_TIMEOUT } from "../keeper/keeper.ts";
import { DELAYS_PER_HEARTBEAT } from "../messages.ts";
import { drain, START_ORDER_LIFETIME, sendOrders } from "./lifecycle.ts";
import type { Member } from "./member.ts";
import { noteRolloutFailure } from "./rollout.ts";
import type { FleetState } from "./state.ts";
import { noteFailure } from "./trouble.ts";

const RESEND_AFTER = 2 * SECOND;
/** By then a container that was cut off from the coordinator has stopped itself, unless it is in use. */
const GIVE_UP_AFTER = ORPHAN_TIMEOUT + 5 * MINUTE;
const EJECT_AFTER_FAILURES = 5;
const EJECTION_GAP = 30 * SECOND;
const MOST_EJECTED_FRACTION = 0.1;
/** An ejected container can drain for hours. It holds up the next ejection for no longer than this. */
const LONGEST_EJECTION_GAP = 3 * MINUTE;

/** While the coordinator did not run, as on a laptop that slept, it could not have heard anything. */
export function excuseSilence(state: FleetState, absence: number): void {
  if (absence < RESEND_AFTER) return;
  for (const member of state.roster.all()) member.heardAt = Math.min(state.now, member.heardAt + absence);
}

export function reviewHealth(state: FleetState): void {
  const heartbeat = state.reportDelay * DELAYS_PER_HEARTBEAT;
  for (const member of state.roster.all()) {
    const silence = state.now - member.heardAt;
    if (silence >= GIVE_UP_AFTER) {
      state.emit("container.exited", `given up after ${formatElapsed(silence)} of silence`, {
        container: member.id,
      });
      state.deleteMember(member);
      continue;
    }
    if (silence >= 3 * heartbeat && !member.isSilent) markSilent(state, member, silence);
    if (member.record.state === "starting") reviewStart(state, member);
    else if (member.record.state === "ready") reviewFailures(state, member);
    const isLate = silence >= heartbeat + RESEND_AFTER;
    if (
      (isLate || owesReport(member, state.now)) &&
      state.now - member.orderedAt >= (member.isSilent ? heartbeat : RESEND_AFTER)
    ) {
      sendOrders(state, member);
    }
  }
}

/** Only a report can confirm orders, or show that a ticket was never used and its slot is free. */
function owesReport({ report, orderedSeq, unsureUntil, reservations }: Member, now: number): boolean {
  const oldestTicket = reservations.values().next().value;
  return (
    (report?.obeyed ?? 0) < orderedSeq || unsureUntil > 0 || (oldestTicket?.expiresAt ?? Infinity) <= now
  );
}

/** Silence is no proof of death, so the container keeps its sessions and its place under the maximum. */
function markSilent(state: FleetState, member: Member, silence: number): void {
  member.isSilent = true;
  state.roster.refresh(member);
  state.emit("container.unhealthy", `its object has not answered for ${formatElapsed(silence)}`, {
    container: member.id,
  });
}

/** The object times its own start. This is for an object that does not answer. */
function reviewStart(state: FleetState, member: Member): void {
  const limit = START_ORDER_LIFETIME + (member.report ? state.settings.startTimeout : 0);
  if (!member.isSilent || state.now - member.record.createdAt < limit) return;
  const message = "its object did not answer while it was starting";
  noteFailure(state, member, { cause: "never-ready", code: null, message });
  drain(state, member, "ejection", message);
}

function reviewFailures(state: FleetState, member: Member): void {
  // A container that holds the only copy of some state is not replaced for its app's own errors.
  const isIrreplaceable = member.record.owner !== null || state.settings.routingMode === "shared";
  const failures = member.report?.failing[isIrreplaceable ? "connections" : "responses"] ?? 0;
  if (failures < EJECT_AFTER_FAILURES || !mayEject(state, member)) return;
  const message = `${failures} requests in a row failed`;
  state.lastEjectionAt = state.now;
  drain(state, member, "ejection", `ejected: ${message}`);
  state.decide("replace", `ejected ${member.id}: ${message}`);
  noteRolloutFailure(state, member, message, null);
}

/** When many fail at once, the cause is seldom the containers, and replacing them all would add an outage. */
function mayEject(state: FleetState, member: Member): boolean {
  const { rollout } = state.record;
  if (rollout?.next?.id === member.record.version && !rollout.halt) return true;
  const gap = state.now - state.lastEjectionAt;
  if (gap < EJECTION_GAP) return false;
  if (gap >= LONGEST_EJECTION_GAP) return true;
  const ejected = state.roster.all().filter(({ record }) => record.drainCause === "ejection").length;
  return ejected < Math.max(1, Math.floor(state.roster.size * MOST_EJECTED_FRACTION));
}
