// A container's way from `starting` to `stopping`, and the orders that follow from where it stands.
import type { Orders, Version } from "../messages.ts";
import { Member } from "./member.ts";
import type { DrainCause } from "./records.ts";
import type { FleetState } from "./state.ts";

/** A start order that takes longer than this to arrive is void. */
export const START_ORDER_LIFETIME = 30_000;

export function ordersFor(state: FleetState, member: Member | undefined): Orders {
  const { settings, record } = state;
  const versions = [record.rollout?.next, record.stable];
  const isUnstarted = member?.record.state === "starting" && member.report === undefined;
  return {
    seq: state.sequence.next(),
    want: wantOf(member),
    rules: {
      maxConnections: settings.maxConnectionsPerContainer,
      sessionTtl: settings.sessionTtl,
      startTimeout: settings.startTimeout,
      stopGrace: settings.stopGrace,
      streamIdleTimeout: settings.streamIdleTimeout,
      socketIdleTimeout: settings.socketIdleTimeout,
      sessionOverflow: settings.sessionOverflow,
      sessionDrainTimeout: settings.sessionDrainTimeout,
    },
    start: (isUnstarted && versions.find((version) => version?.id === member.record.version)) || undefined,
    startBy: (member?.record.createdAt ?? 0) + START_ORDER_LIFETIME,
    acknowledged: member?.report?.seq ?? 0,
    reportDelay: state.reportDelay,
    queueing: state.queue.open.length > 0 || hasBoundLine(state, member),
    forgotten: member === undefined,
  };
}

function wantOf(member: Member | undefined): Orders["want"] {
  if (member === undefined) return "stop";
  if (member.record.state === "stopping") return member.record.forced ? "kill" : "stop";
  return member.record.state === "draining" ? "drain" : "serve";
}

function hasBoundLine({ queue, sessions }: FleetState, member: Member | undefined): boolean {
  return (
    queue.bound.size > 0 &&
    queue.bound.values().some((line) => sessions.get(line.session ?? "")?.member === member)
  );
}

export function sendOrders(state: FleetState, member: Member): void {
  const orders = ordersFor(state, member);
  member.orderedSeq = orders.seq;
  member.orderedAt = state.now;
  state.effect({ type: "orders", container: member.id, orders });
}

export function start(state: FleetState, version: Version, reason: string): void {
  const number = state.record.nextNumber;
  const member = new Member(
    {
      number,
      state: "starting",
      reason,
      createdAt: state.now,
      readyAt: null,
      version: version.id,
      owner: null,
      drainCause: null,
      forced: false,
    },
    state.now,
  );
  state.save({ nextNumber: number + 1 });
  state.roster.add(member);
  state.saveMember(member, {});
  state.meter.counters.started += 1;
  state.emit("container.created", reason, { container: member.id });
  sendOrders(state, member);
}

/** Takes a container out of routing. It stops once it has said that it is empty. */
export function drain(state: FleetState, member: Member, drainCause: DrainCause, reason: string): void {
  const hasNothingToFinish = member.record.state === "starting";
  state.saveMember(member, { state: hasNothingToFinish ? "stopping" : "draining", drainCause, reason });
  const type = drainCause === "scale-down" ? "container.scaled-down" : "container.draining";
  state.emit(type, reason, { container: member.id, load: member.work });
  sendOrders(state, member);
}

export function undrain(state: FleetState, member: Member, reason: string): void {
  state.saveMember(member, { state: "ready", drainCause: null, reason });
  state.emit("container.undrained", reason, { container: member.id, load: member.work });
  sendOrders(state, member);
}

export function stopDrained(state: FleetState, member: Member): void {
  state.saveMember(member, { state: "stopping" });
  if (member.record.drainCause !== "scale-down") {
    state.emit("container.drained", "it is empty, and is being stopped", { container: member.id, load: 0 });
  }
  sendOrders(state, member);
}

/** The only step that cuts connections, and only an operator takes it. */
export function stopByForce(state: FleetState, member: Member, reason: string): void {
  state.saveMember(member, { state: "stopping", drainCause: "operator", forced: true, reason });
  state.emit("container.drained", reason, { container: member.id, load: member.work });
  sendOrders(state, member);
}
