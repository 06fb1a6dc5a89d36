// The last part of the fleet: which container a request goes to.
import type { FleetStats } from "../../../protocol/stats.ts";
import { containerId, type PlacementRequest, type Report } from "../../messages.ts";
import { isStickyKey } from "../../sticky.ts";
import type { Containers } from "../containers/containers.ts";
import type { TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext } from "../context.ts";
import type { FleetOutput, StoredFleet } from "../records.ts";
import type { Rollout } from "../rollout/rollout.ts";
import type { Scaling } from "../scaling/scaling.ts";
import { Picker } from "./picker.ts";
import { FRESH_FOR, type Line, type Queue, type Waiter } from "./queue.ts";
import { QueuePolicy } from "./queue-policy.ts";
import { whyNoSpare } from "./rejections.ts";
import { type Session, Sessions } from "./sessions.ts";

/** The name of the line in which preflights wait. No session has an empty id. */
const PREFLIGHTS = "";

export class Placement {
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #picker: Picker;
  readonly #queue: Queue;
  readonly #sessions = new Sessions();
  readonly #policy: QueuePolicy;
  #lastWaiter = 0;
  #placed = 0;
  #waited = 0;

  constructor(
    context: FleetContext,
    containers: Containers,
    rollout: Rollout,
    scaling: Scaling,
    queue: Queue,
    stored: StoredFleet["sessions"],
  ) {
    this.#context = context;
    this.#containers = containers;
    this.#picker = new Picker(context, containers, rollout, scaling);
    this.#queue = queue;
    this.#policy = new QueuePolicy(context, containers, scaling, queue, this.#sessions);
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

  get counters(): Pick<FleetStats["counters"], "placed" | "waited" | "rejected"> {
    return { placed: this.#placed, waited: this.#waited, rejected: this.#policy.rejected };
  }

  queueStats(): FleetStats["queue"] {
    return this.#policy.stats();
  }

  /** Whether some request is waiting for a slot that this container could give it. */
  isWaitingFor(container: TrackedContainer | undefined): boolean {
    return this.#queue.open.length > 0 || this.#queue.boundTo(container?.id ?? "") !== undefined;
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
    const { now } = this.#context;
    const refusedBy = session === undefined ? request.refusedBy : undefined;
    const waiter = { id: ++this.#lastWaiter, since: now - waited, askedAt: now, refusedBy };
    const needsSpare = this.#context.isExclusive && session === undefined;
    const problem = needsSpare ? whyNoSpare(this.#context, this.#containers, request) : undefined;
    if (problem) {
      this.#policy.reject(waiter, undefined, problem);
      return waiter.id;
    }
    // One spare can answer every preflight, so they wait in one line and ask for one container.
    const line = this.#queue.add(waiter, session, needsSpare ? PREFLIGHTS : session);
    // A session that has a container does not wait behind those that have none.
    this.#serveLine(line);
    this.#policy.enforceLimits(line);
    return waiter.id;
  }

  cancel(waiter: number): void {
    this.#policy.cancel(waiter);
  }

  cancelTicket(id: string, ticket: number): void {
    const container = this.#containers.get(id);
    if (!container?.tickets.has(ticket)) return;
    this.#containers.tickets.cancel(container, ticket);
    this.#sessions.settleTicket(ticket);
    this.serveBound(id);
  }

  /** Serves the requests that wait for this container, or without one, for any of their own. */
  serveBound(container?: string): void {
    const lines = container === undefined ? this.#queue.bound.keys() : this.#queue.boundTo(container);
    for (const line of lines ?? []) this.#serveLine(line);
  }

  /** Serves the requests that any container could take. */
  serveOpen(): void {
    for (let line = this.#policy.nextLine; line !== undefined; line = this.#policy.nextLine) {
      this.#serveLine(line);
      if (this.#policy.nextLine === line) return;
    }
  }

  expireWaiters(): void {
    this.#policy.expire();
  }

  /** Takes back the slots of requests that have not arrived in good time. */
  expireReservations(): void {
    const containers = this.#containers;
    for (const container of containers.all()) if (container.promised > 0) containers.tickets.lapse(container);
    this.#policy.recallIfLapsed();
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

  /**
   * Ends a session, and cuts nothing. In `session` mode its next request gets a new container. Otherwise it is
   * forgotten once it has nothing open. False if the session is not known, or has been released already.
   */
  release(id: string): boolean {
    const session = this.#sessions.get(id);
    if (session === undefined) return false;
    const { container } = session;
    if (container.record.owner === id) return this.#containers.releaseOwner(container);
    if (session.isReleased) return false;
    this.#sessions.release(session);
    this.#context.emit("session.released", "it was released", { container: container.id, session: id });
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
      const mayPick = verdict === "move" && this.#policy.nextLine === line;
      const container =
        verdict === "return"
          ? known?.container
          : mayPick
            ? this.#picker.pick(line.first.refusedBy)
            : undefined;
      if (container === undefined) {
        queue.bind(line, verdict === "wait" ? known?.container.id : undefined);
        return;
      }
      const session =
        verdict === "return" || line.session === undefined ? known : this.#assign(line.session, container);
      const waiter = this.#policy.nextWaiter(line);
      if (this.#context.now - waiter.since >= FRESH_FOR && this.#containers.totals.starting === 0)
        queue.noteSetback();
      this.#grant(queue.take(line, waiter), container, session);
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
      return container.work + container.promised < cap * settings.sessionOverflow ? "return" : "wait";
    // If there is no room, the container refuses this ticket and stops listing the session.
    if (reported === "idle") return hasRoom || tickets === 0 ? "return" : "wait";
    const isOwner = container.record.owner === session.id && !container.isLeaving;
    if (tickets > 0 || isOwner || container.unsureUntil > 0) return hasRoom ? "return" : "wait";
    const isRemembered = !session.isReleased && now - session.usedAt < settings.sessionTtl;
    return hasRoom && isRemembered ? "return" : "move";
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
    const ticket = this.#containers.tickets.issue(container);
    if (session) this.#sessions.noteTicket(session, ticket.id, now);
    this.#placed += 1;
    if (waiter.since < now) this.#waited += 1;
    const routes = session || isExclusive ? undefined : this.#picker.sharedRoutes(this.#placed);
    this.#context.effect({
      type: "placement",
      waiter: waiter.id,
      placement: { container: container.id, ticket, routes },
    });
  }
}
