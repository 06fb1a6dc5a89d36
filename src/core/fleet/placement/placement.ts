// The last part of the fleet: which container a request goes to, and how long it may wait for one.
import { formatElapsed, SECOND } from "../../../protocol/duration.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import type { FleetStats } from "../../../protocol/stats.ts";
import { containerId, type PlacementRequest, type Report } from "../../messages.ts";
import { isStickyKey } from "../../sticky.ts";
import type { Containers } from "../containers/containers.ts";
import type { TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext } from "../context.ts";
import type { FleetOutput, StoredFleet } from "../records.ts";
import type { Sizing } from "../scaling/sizing.ts";
import type { Line, Queue, Waiter } from "./queue.ts";
import { type Cause, retryAfter, whyNoContainer, whyNoSpare, whySessionFull } from "./rejections.ts";
import { type Session, Sessions } from "./sessions.ts";

const MOST_ROUTES = 16;
/** The name of the line in which preflights wait. No session has an empty id. */
const PREFLIGHTS = "";

export class Placement {
  readonly counters = { placed: 0, waited: 0, rejected: 0 };
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #sizing: Sizing;
  readonly #queue: Queue;
  readonly #sessions = new Sessions();
  #lastWaiter = 0;

  constructor(
    context: FleetContext,
    containers: Containers,
    sizing: Sizing,
    queue: Queue,
    stored: StoredFleet["sessions"],
  ) {
    this.#context = context;
    this.#containers = containers;
    this.#sizing = sizing;
    this.#queue = queue;
    this.settingsChanged();
    for (const [id, number] of stored) {
      const container = containers.get(containerId(number));
      if (container) this.#sessions.restore(id, container, context.now);
    }
  }

  get sessionCount(): number {
    return this.#sessions.size;
  }

  get queueLength(): number {
    return this.#queue.length;
  }

  get #queueTimeout(): number {
    const { queueTimeout } = this.#context.settings;
    if (queueTimeout !== "auto") return queueTimeout;
    return Math.max(10 * SECOND, Math.round(3.5 * (this.#containers.startTime ?? 0)));
  }

  queueStats(): FleetStats["queue"] {
    const { now } = this.#context;
    const oldestWait = now - (this.#queue.oldestSince() ?? now);
    return { length: this.#queue.length, oldestWait, timeout: this.#queueTimeout };
  }

  /** Whether some request is waiting for a slot that this container could give it. */
  isWaitingFor(container: TrackedContainer | undefined): boolean {
    const { open, bound } = this.#queue;
    return (
      open.length > 0 ||
      (bound.size > 0 && bound.values().some((line) => this.#sessionOf(line)?.container === container))
    );
  }

  takeChanges(): FleetOutput["sessions"] {
    return this.#sessions.takeChanges();
  }

  settingsChanged(): void {
    this.#queue.slotsPerContainer = this.#context.slotsPerContainer;
  }

  /** Gives the waiter's number. Its `placement` effect follows, at once or when there is room. */
  enqueue(request: PlacementRequest): number {
    const { session, waited = 0 } = request;
    const waiter = { id: ++this.#lastWaiter, since: this.#context.now - waited };
    const needsSpare = this.#context.isExclusive && session === undefined;
    const problem = needsSpare ? whyNoSpare(this.#context, this.#containers, request) : undefined;
    if (problem) {
      this.#reject(waiter, undefined, problem);
      return waiter.id;
    }
    // One spare can answer every preflight, so they wait in one line and ask for one container.
    const line = this.#queue.add(waiter, session, needsSpare ? PREFLIGHTS : session);
    // A session that has a container does not wait behind those that have none.
    this.#serveLine(line);
    if (this.#queue.length > LIMITS.queueLength) {
      const message = `${LIMITS.queueLength} requests are waiting already.`;
      this.#reject(this.#queue.take(line, waiter), session, ["queue_full", message]);
    }
    return waiter.id;
  }

  serveQueue(): void {
    const queue = this.#queue;
    if (queue.length === 0) return;
    for (const line of queue.bound) this.#serveLine(line);
    for (let line = queue.open[0]; line !== undefined; line = queue.open[0]) {
      this.#serveLine(line);
      if (queue.open[0] === line) return;
    }
  }

  /** Turns away the requests that are overdue, except those that a starting container has room for. */
  expireWaiters(): void {
    const queue = this.#queue;
    const containers = this.#containers;
    const { now, slotsPerContainer } = this.#context;
    // Just after a restart the fleet only looks full, because its containers have yet to report.
    if (queue.length === 0 || containers.isCatchingUp()) return;
    const timeout = this.#queueTimeout;
    const starting = containers.all().filter(({ record }) => record.state === "starting");
    let slotsAhead = 0;
    for (const line of [...queue.open, ...queue.bound]) {
      const isBound = queue.bound.has(line);
      const awaited = isBound ? undefined : starting[Math.floor(slotsAhead / slotsPerContainer)];
      for (const waiter of line.waiters.filter(({ since }) => now - since >= timeout)) {
        // Later starts do not count, or a crash loop would keep it waiting for ever.
        waiter.startsBelow ??= containers.nextNumber;
        if (awaited && awaited.record.number < waiter.startsBelow) continue;
        const [code, cause] = isBound
          ? whySessionFull(this.#context, this.#sessionOf(line)?.container)
          : whyNoContainer(this.#context, containers);
        const message = `No container was free within ${formatElapsed(now - waiter.since)}: ${cause}.`;
        this.#reject(queue.take(line, waiter), line.session, [code, message]);
      }
      slotsAhead += queue.slotsFor(line);
    }
  }

  expireSessions(): void {
    this.#sessions.expire(this.#context.settings.sessionTtl, this.#context.now);
  }

  /** Takes in the sessions that a container lists, and the tickets that `Containers` has settled. */
  noteReport(container: TrackedContainer, listed: Report["sessions"], settled: number[]): void {
    for (const session of this.#sessions.applyReport(container, listed, this.#context.now)) {
      const facts = { container: container.id, session, load: container.work };
      this.#context.emit("session.assigned", "its state is in this container", facts);
    }
    for (const ticket of settled) this.#sessions.settleTicket(ticket);
  }

  endSticky(key: string, container: TrackedContainer): void {
    this.#sessions.endSticky(key, container);
  }

  forgetContainer(container: TrackedContainer): void {
    this.#sessions.forgetContainer(container);
  }

  /** Ends a session. In `session` mode its container stops once it is empty. False if the session is not known. */
  release(id: string): boolean {
    const session = this.#sessions.get(id);
    if (session === undefined) return false;
    const { container } = session;
    if (container.record.owner === id) {
      if (container.isLeaving) return false;
      this.#containers.endSession(container, "its session was released");
    } else {
      this.#sessions.release(session);
      this.#context.emit("session.released", "it was released", { container: container.id, session: id });
    }
    return true;
  }

  #sessionOf({ session }: Line): Session | undefined {
    return session === undefined ? undefined : this.#sessions.get(session);
  }

  #serveLine(line: Line): void {
    const queue = this.#queue;
    while (line.waiters.length > 0) {
      const known = this.#sessionOf(line);
      // A container that was told to stop runs on for as long as it has sticky sessions, so its report decides.
      if (
        isStickyKey(line.session) &&
        (known === undefined || known.container.report?.phase === "stopping")
      ) {
        this.#context.effect({
          type: "placement",
          waiter: queue.take(line).id,
          placement: { rejected: "session_unknown" },
        });
        continue;
      }
      const verdict = known ? this.#judgeReturn(known) : "move";
      const mayPick = verdict === "move" && queue.open[0] === line;
      const container = verdict === "return" ? known?.container : mayPick ? this.#pick() : undefined;
      if (container === undefined) {
        queue.setBound(line, verdict === "wait");
        return;
      }
      const session =
        verdict === "return" || line.session === undefined ? known : this.#assign(line.session, container);
      this.#grant(queue.take(line), container, session);
    }
  }

  /**
   * A named session moves only when its container cannot be serving it: the last report does not list it, and
   * no ticket for it is on its way there. In any other case the container's Durable Object decides.
   */
  #judgeReturn(session: Session): "return" | "wait" | "move" {
    const { container, reported, tickets } = session;
    const { now, settings } = this.#context;
    const cap = settings.maxConnectionsPerContainer;
    const hasRoom = container.isServing && container.load < cap;
    if (reported === "open" || isStickyKey(session.id))
      return container.work + container.tickets.size < cap * settings.sessionOverflow ? "return" : "wait";
    // If there is no room, the container refuses this ticket and stops listing the session.
    if (reported === "idle") return hasRoom || tickets === 0 ? "return" : "wait";
    const isOwner = container.record.owner === session.id && !container.isLeaving;
    if (tickets > 0 || isOwner || container.unsureUntil > 0) return hasRoom ? "return" : "wait";
    const isRemembered = !session.isReleased && now - session.usedAt < settings.sessionTtl;
    return hasRoom && isRemembered ? "return" : "move";
  }

  #pick(): TrackedContainer | undefined {
    const { current, outdated } = this.#containers.indexes;
    const keep = this.#context.isExclusive ? 1 : this.#sizing.size().minimum;
    const cap = this.#context.settings.maxConnectionsPerContainer;
    return current.pick(keep, cap) ?? outdated.pick(keep - current.size, cap);
  }

  #assign(id: string, container: TrackedContainer): Session {
    const { isExclusive, now } = this.#context;
    if (isExclusive) this.#containers.setOwner(container, id);
    const reason = isExclusive ? "a container of its own" : "the least loaded container worth keeping";
    this.#context.emit("session.assigned", reason, {
      container: container.id,
      session: id,
      load: container.load + 1,
    });
    return this.#sessions.assign(id, container, now);
  }

  #grant(waiter: Waiter, container: TrackedContainer, session: Session | undefined): void {
    const { now, isExclusive } = this.#context;
    const ticket = this.#containers.issueTicket(container);
    if (session) this.#sessions.noteTicket(session, ticket.id, now);
    this.counters.placed += 1;
    if (waiter.since < now) this.counters.waited += 1;
    const routes = session || isExclusive ? undefined : this.#sharedRoutes();
    this.#context.effect({
      type: "placement",
      waiter: waiter.id,
      placement: { container: container.id, ticket, routes },
    });
  }

  /** For requests without a session. They leave out surplus containers, so that those can empty and stop. */
  #sharedRoutes(): string[] {
    const { current, outdated } = this.#containers.indexes;
    const keep = this.#sizing.size().target;
    const turn = this.counters.placed;
    const old = outdated.sample(Math.max(0, keep - current.size), MOST_ROUTES, turn);
    return [...current.sample(keep, MOST_ROUTES, turn), ...old].map(({ id }) => id);
  }

  #reject(waiter: Waiter, session: string | undefined, [rejected, message]: Cause): void {
    const context = this.#context;
    // A missing session id is the client's mistake, and no failure of the fleet.
    if (rejected !== "session_required") this.counters.rejected += 1;
    context.emit("request.rejected", message, { session });
    const placement = { rejected, message, retryAfter: retryAfter(context, this.#containers) };
    context.effect({ type: "placement", waiter: waiter.id, placement });
  }
}
