// Taking in what a container's object says about itself.
import { formatElapsed } from "../../protocol/duration.ts";
import { containerNumber, type Exit, type Report } from "../messages.ts";
import { stopDrained } from "./lifecycle.ts";
import type { Member } from "./member.ts";
import { settleReservations } from "./placement.ts";
import { noteRolloutFailure, noteVanished } from "./rollout.ts";
import type { FleetState } from "./state.ts";
import { noteFailure } from "./trouble.ts";

/** The weight of the newest start in the running average. */
const START_TIME_WEIGHT = 0.3;

/** True if the container changed state, which calls for a look at the whole fleet. */
export function applyReport(state: FleetState, report: Report): boolean {
  catchUp(state, report);
  const member = state.roster.get(report.id);
  if (member === undefined) return false;
  // Nothing follows `stopped`, so that report can never be stale.
  if (report.phase !== "stopped" && report.seq <= (member.report?.seq ?? 0)) return false;
  const isFirstWord = member.report === undefined;
  takeFigures(state, member, report);

  const { record } = member;
  // At the first word of it, or its replacement would start before the back-off or the halt.
  if (report.exit && record.state !== "stopping") judgeExit(state, member, report.exit);
  if (report.phase === "stopped" && report.exit) {
    remove(state, member, report.exit);
    if (isFirstWord && report.exit.cause === "vanished") noteVanished(state, member);
  } else if (report.phase === "ready" && record.state === "starting") markReady(state, member);
  else if (report.phase === "stopping" && record.state !== "stopping") {
    state.saveMember(member, { state: "stopping", reason: report.exit?.message ?? "it is stopping" });
  } else if (
    report.phase === "draining" &&
    record.state === "draining" &&
    member.work + member.stickySessions === 0
  )
    stopDrained(state, member);
  else return false;
  return true;
}

/**
 * A container can only be ahead of these counts if the coordinator's storage was lost. Its id must not come
 * again, and it must not take new orders for old ones.
 */
function catchUp(state: FleetState, { id, obeyed }: Report): void {
  state.sequence.skipTo(obeyed);
  const number = containerNumber(id) ?? 0;
  if (number >= state.record.nextNumber) state.save({ nextNumber: number + 1 });
}

function takeFigures(state: FleetState, member: Member, report: Report): void {
  const { report: earlier, isHealthy: wasHealthy, id: container } = member;
  const { sessions, tickets, activity, ...figures } = report;
  member.report = figures;
  member.heardAt = state.now;
  member.isSilent = false;
  for (const session of state.sessions.applyHolds(member, sessions, state.now)) {
    state.emit("session.assigned", "its state is in this container", {
      container,
      session,
      load: member.work,
    });
  }
  settleReservations(state, member, tickets, report.at);
  state.roster.refresh(member);
  if (earlier) state.meter.addTraffic(earlier.traffic, report.traffic);

  for (const { seq, type, reason, at, session, load } of activity) {
    if (seq <= (earlier?.seq ?? 0)) continue;
    if (type === "session.released") state.sessions.endSticky(session ?? "", member);
    state.emit(type, reason, { container, at, session, load });
  }
  if (member.isHealthy === wasHealthy || report.phase === "stopped") return;
  if (member.isHealthy) state.emit("container.recovered", "it answers again", { container });
  else state.emit("container.unhealthy", `it missed ${report.missedProbes} probes in a row`, { container });
}

function markReady(state: FleetState, member: Member): void {
  const took = state.now - member.record.createdAt;
  const { startTime, stable, stableProven } = state.record;
  state.save({
    startTime: Math.round(startTime === null ? took : startTime + (took - startTime) * START_TIME_WEIGHT),
    stableProven: stableProven || member.record.version === stable?.id,
  });
  const reason = `ready after ${formatElapsed(took)}`;
  state.saveMember(member, { state: "ready", readyAt: state.now, reason });
  state.emit("container.ready", reason, { container: member.id });
}

function remove(state: FleetState, member: Member, exit: Exit): void {
  state.deleteMember(member);
  state.emit("container.exited", exit.message, { container: member.id, exitCode: exit.code ?? undefined });
}

function judgeExit(state: FleetState, member: Member, exit: Exit): void {
  if (exit.cause === "stopped" || member.record.drainCause !== null) return;
  // Without a back-off, an object that resets during every start would get new containers without end.
  if (exit.cause !== "vanished" || member.record.state === "starting") noteFailure(state, member, exit);
  if (exit.cause !== "refused" && exit.cause !== "vanished")
    noteRolloutFailure(state, member, exit.message, exit.code);
}
