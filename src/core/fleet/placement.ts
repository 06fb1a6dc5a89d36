// Which container a request goes to, and how long it may wait for one.
import { formatElapsed, SECOND } from "../../protocol/duration.ts";
import { LIMITS } from "../../protocol/limits.ts";
import type { PlacementRequest, RejectionCode } from "../messages.ts";
import { isStickyKey } from "../sticky.ts";
import type { Member } from "./member.ts";
import type { Line, Waiter } from "./queue.ts";
import type { Session } from "./sessions.ts";
import { explainMaximum, queueTimeoutOf, sizeOf } from "./sizing.ts";
import type { FleetState } from "./state.ts";

export const TICKET_LIFETIME = 5 * SECOND;
const MOST_ROUTES = 16;
/** The name of the line in which preflights wait. No session has an empty id. */
const PREFLIGHTS = "";

export function enqueue(state: FleetState, id: number, request: PlacementRequest): void {
  const { session, waited = 0 } = request;
  const waiter = { id, since: state.now - waited };
  const needsSpare = state.isExclusive && session === undefined;
  const problem = needsSpare ? whyNoSpare(state, request) : undefined;
  if (problem) {
    reject(state, waiter, undefined, ...problem);
    return;
  }
  // One spare can answer every preflight, so they wait in one line and ask for one container.
  const line = state.queue.add(waiter, session, needsSpare ? PREFLIGHTS : session);
  // A session that has a container does not wait behind those that have none.
  serveLine(state, line);
  if (state.queue.length > LIMITS.queueLength) {
    const message = `${LIMITS.queueLength} requests are waiting already.`;
    reject(state, state.queue.take(line, waiter), session, "queue_full", message);
  }
}

/** In `session` mode, only a preflight may come without a session. It goes to a container that has no owner. */
function whyNoSpare(
  state: FleetState,
  { isPreflight }: PlacementRequest,
): [RejectionCode, string] | undefined {
  if (!isPreflight) {
    const message = "This fleet gives each session a container. Send ?sessionId= or the x-session-id header.";
    return ["session_required", message];
  }
  if (state.roster.totals.usedSlots < state.maxContainers) return undefined;
  const message = `No container is free to answer a CORS preflight: each has its session, and ${explainMaximum(state)}.`;
  return ["fleet_full", message];
}

export function serveQueue(state: FleetState): void {
  const { queue } = state;
  if (queue.length === 0) return;
  for (const line of queue.bound) serveLine(state, line);
  for (let line = queue.open[0]; line !== undefined; line = queue.open[0]) {
    serveLine(state, line);
    if (queue.open[0] === line) return;
  }
}

function serveLine(state: FleetState, line: Line): void {
  while (line.waiters.length > 0) {
    const isItsTurn = state.queue.open[0] === line;
    const known = line.session === undefined ? undefined : state.sessions.get(line.session);
    if (isStickyKey(line.session) && !(known && isRunning(known.member))) {
      const waiter = state.queue.take(line).id;
      state.effect({ type: "placement", waiter, placement: { rejected: "session_unknown" } });
      continue;
    }
    const verdict = known ? judgeReturn(state, known) : "move";
    const member =
      verdict === "return" ? known?.member : verdict === "move" && isItsTurn ? pick(state) : undefined;
    if (member === undefined) {
      state.queue.setBound(line, verdict === "wait");
      return;
    }
    const session =
      verdict === "return" || line.session === undefined ? known : assign(state, line.session, member);
    grant(state, state.queue.take(line), member, session);
  }
}

/** A container that was told to stop runs on for as long as it has sticky sessions. */
function isRunning({ report }: Member): boolean {
  return report?.phase !== "stopping";
}

/**
 * A named session moves only when its container cannot be serving it: the last report does not list it, and
 * no ticket for it is on its way there. In any other case the container's object has the last word.
 */
function judgeReturn(state: FleetState, session: Session): "return" | "wait" | "move" {
  const { member, held, reserved } = session;
  const cap = state.settings.maxConnectionsPerContainer;
  const hasRoom = member.isServing && member.load < cap;
  if (held === "open" || isStickyKey(session.id))
    return member.work + member.reservations.size < cap * state.settings.sessionOverflow ? "return" : "wait";
  // If there is no room, the object refuses this ticket and lets the session go.
  if (held === "idle") return hasRoom || reserved === 0 ? "return" : "wait";
  const isOwner = member.record.owner === session.id && !member.isLeaving;
  if (reserved > 0 || isOwner || member.unsureUntil > 0) return hasRoom ? "return" : "wait";
  const isRemembered = !session.isReleased && state.now - session.usedAt < state.settings.sessionTtl;
  return hasRoom && isRemembered ? "return" : "move";
}

function pick(state: FleetState): Member | undefined {
  const { current, outdated } = state.roster;
  const keep = state.isExclusive ? 1 : sizeOf(state).minimum;
  const cap = state.settings.maxConnectionsPerContainer;
  return current.pick(keep, cap) ?? outdated.pick(keep - current.size, cap);
}

function assign(state: FleetState, id: string, member: Member): Session {
  if (state.isExclusive) state.saveMember(member, { owner: id, reason: "it has its session" });
  const reason = state.isExclusive ? "a container of its own" : "the least loaded container worth keeping";
  state.emit("session.assigned", reason, { container: member.id, session: id, load: member.load + 1 });
  return state.sessions.assign(id, member, state.now);
}

function grant(state: FleetState, waiter: Waiter, member: Member, session: Session | undefined): void {
  const ticket = { id: state.sequence.next(), expiresAt: state.now + TICKET_LIFETIME };
  member.reservations.set(ticket.id, { session, expiresAt: ticket.expiresAt });
  member.placedAt = state.now;
  state.roster.refresh(member);
  if (session) {
    session.reserved += 1;
    session.usedAt = state.now;
    session.isReleased = false;
    state.sessions.refresh(session);
  }
  const { counters } = state.meter;
  counters.placed += 1;
  if (waiter.since < state.now) counters.waited += 1;
  const routes = session || state.isExclusive ? undefined : routesFor(state, counters.placed);
  state.effect({ type: "placement", waiter: waiter.id, placement: { container: member.id, ticket, routes } });
}

/** Only containers worth keeping, so that the others see no traffic and can stop. */
function routesFor(state: FleetState, turn: number): string[] {
  const { current, outdated } = state.roster;
  const keep = sizeOf(state).target;
  const old = outdated.sample(Math.max(0, keep - current.size), MOST_ROUTES, turn);
  return [...current.sample(keep, MOST_ROUTES, turn), ...old].map((member) => member.id);
}

/** Ends the reservations whose tickets were presented, or can no longer be. */
export function settleReservations(state: FleetState, member: Member, tickets: number[], at: number): void {
  if (member.unsureUntil <= at) member.unsureUntil = 0;
  if (member.reservations.size === 0) return;
  const presented = new Set(tickets);
  for (const [id, { session, expiresAt }] of member.reservations) {
    if (!presented.has(id) && at < expiresAt) continue;
    member.reservations.delete(id);
    if (session === undefined) continue;
    session.reserved -= 1;
    state.sessions.refresh(session);
  }
}

/** Turns away the overdue, except those that a container which is starting has room for. */
export function expireWaiters(state: FleetState): void {
  const { queue, now } = state;
  if (queue.length === 0) return;
  // Just after a restart, a fleet only looks full.
  if (state.isCatchingUp()) return;
  const timeout = queueTimeoutOf(state);
  const starting = state.roster.all().filter((member) => member.record.state === "starting");
  let slotsAhead = 0;
  for (const line of [...queue.open, ...queue.bound]) {
    const isBound = queue.bound.has(line);
    const awaited = isBound ? undefined : starting[Math.floor(slotsAhead / state.slotsPerContainer)];
    for (const waiter of line.waiters.filter(({ since }) => now - since >= timeout)) {
      // Later starts do not count, or a crash loop would keep it waiting for ever.
      waiter.startsBelow ??= state.record.nextNumber;
      if (awaited && awaited.record.number < waiter.startsBelow) continue;
      const [code, cause] = whyNotServed(state, line);
      const message = `No container was free within ${formatElapsed(now - waiter.since)}: ${cause}.`;
      reject(state, queue.take(line, waiter), line.session, code, message);
    }
    slotsAhead += queue.slotsFor(line);
  }
}

/** Clients read these, so they say nothing of the app's insides. */
function whyNotServed(state: FleetState, line: Line): [RejectionCode, string] {
  const { trouble } = state.record;
  if (state.queue.bound.has(line)) return ["session_full", explainSessionFull(state, line)];
  if (trouble?.kind === "capacity") return ["no_capacity", "the platform is refusing to start containers"];
  if (trouble) return ["start_failed", "containers are failing to start"];
  const isAtMaximum = state.roster.size >= state.maxContainers;
  return ["fleet_full", `the fleet is full${isAtMaximum ? `, and ${explainMaximum(state)}` : ""}`];
}

function explainSessionFull({ sessions, settings }: FleetState, line: Line): string {
  const { maxConnectionsPerContainer: cap, sessionOverflow } = settings;
  const limit = cap * sessionOverflow;
  const isAtLimit = (sessions.get(line.session ?? "")?.member.load ?? 0) >= limit;
  const why = ` than ${limit} connections, which is MAX_CONNECTIONS_PER_CONTAINER (${cap}) times SESSION_OVERFLOW (${sessionOverflow})`;
  return `this session's container cannot take more${isAtLimit ? why : ""}`;
}

function reject(
  state: FleetState,
  waiter: Waiter,
  session: string | undefined,
  rejected: RejectionCode,
  message: string,
): void {
  const retryAfter = Math.max(
    SECOND,
    state.record.startTime ?? 0,
    (state.record.trouble?.retryAt ?? 0) - state.now,
  );
  // A missing session id is the client's mistake, and no failure of the fleet.
  if (rejected !== "session_required") state.meter.counters.rejected += 1;
  state.emit("request.rejected", message, { session });
  state.effect({ type: "placement", waiter: waiter.id, placement: { rejected, message, retryAfter } });
}
