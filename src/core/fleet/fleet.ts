import type { AdminRequest, AdminResult } from "../../protocol/admin.ts";
import { SECOND } from "../../protocol/duration.ts";
import type { Orders, PlacementRequest, Report, Version } from "../messages.ts";
import type { Deployment } from "./configuration.ts";
import { FleetContext } from "./context.ts";
import { OPERATIONS, type Operation } from "./operations.ts";
import { ordersFor } from "./orders.ts";
import { createParts, type Parts } from "./parts.ts";
import { type FleetOutput, newFleetRecord, type StoredFleet } from "./records.ts";
import { applyReport } from "./reports.ts";
import { type CoreStats, statsOf } from "./stats.ts";

const TICK_INTERVAL = SECOND;
const QUEUEING_TICK_INTERVAL = SECOND / 4;
/** For this many containers, ticks are at least a millisecond apart. */
const CONTAINERS_PER_TICK_GAP = 50;

/**
 * The coordinator as a state machine. It has no clock, no I/O and no randomness: every call is given
 * the time. Call `tick` at `wakeAt`, and `takeOutput` after every call.
 */
export class Fleet {
  readonly #parts: Parts;
  #tickedAt: number;
  /** Whether a container has changed state since the last tick. */
  #needsTick = false;

  constructor(deployment: Deployment, stored: StoredFleet, now: number) {
    const context = new FleetContext(deployment, stored.fleet ?? newFleetRecord(), now);
    this.#parts = createParts(context, stored);
    this.#tickedAt = now;
    const { containers } = this.#parts;
    // Each answers its orders with a report, which is how a restarted coordinator learns the load.
    for (const container of containers.all()) containers.sendOrders(container);
    if (context.noteRoutingMode()) {
      // Those that were draining too, so that no undo brings a used container into `session` mode.
      const unfit = containers.all().filter(({ record }) => record.state !== "stopping");
      for (const container of unfit) containers.drain(container, "session-end", "ROUTING_MODE changed");
    }
  }

  /** Infinity for a fleet at zero that has nothing ahead of it. */
  get wakeAt(): number {
    const { containers, rollout, scaling, placement } = this.#parts;
    const { versions } = rollout;
    if (this.#needsTick) return this.#earliestTick;
    if (placement.queueLength > 0) return this.#tickedAt + QUEUEING_TICK_INTERVAL;
    const isAtWork =
      containers.size > 0 ||
      containers.backoff !== null ||
      (versions.stable !== null && scaling.sizing.size().target > 0) ||
      rollout.isMoving;
    return isAtWork ? this.#tickedAt + TICK_INTERVAL : scaling.sizing.schedulesChangeAt;
  }

  /** The newest number that was given to an event. */
  get lastSeq(): number {
    return this.#parts.context.sequence.last;
  }

  /** The Worker version that was last passed to `deploy`. */
  get workerVersion(): string | null {
    return this.#parts.rollout.versions.workerVersion;
  }

  /** False until the first `deploy`. Until then no container can start. */
  get hasVersion(): boolean {
    return this.#parts.rollout.versions.target !== null;
  }

  takeOutput(): FleetOutput {
    const { context, containers, placement } = this.#parts;
    const { fleet, effects } = context.takeOutput();
    return { fleet, effects, containers: containers.takeChanges(), sessions: placement.takeChanges() };
  }

  /** Says which image and start options the Worker asks for, and which run of `deploy` uploaded it. */
  deploy(version: Version, now: number, deployId?: string): void {
    const { versions, transitions } = this.#at(now).rollout;
    // Start options with a random or dated value differ each time they are read. Only a deploy may change them.
    const isKnown = version.workerVersion !== null && version.workerVersion === versions.workerVersion;
    if (!isKnown) transitions.adopt(version, deployId);
    this.tick(now);
  }

  /** Gives the waiter's number. Its `placement` effect follows, at once or when there is room. */
  place(request: PlacementRequest, now: number): number {
    const waiter = this.#at(now).placement.enqueue(request);
    this.#settle();
    return waiter;
  }

  /** The waiter's caller has left. */
  cancel(waiter: number, now: number): void {
    this.#at(now).placement.cancel(waiter);
    this.#settle();
  }

  /** The caller has left, and has not sent the ticket to its container. */
  cancelTicket(container: string, ticket: number, now: number): void {
    this.#at(now).placement.cancelTicket(container, ticket);
    this.#settle();
  }

  receive(report: Report, now: number): void {
    const hasChangedState = applyReport(this.#at(now), report);
    this.#parts.outage.review();
    this.#needsTick ||= hasChangedState;
    if (hasChangedState && now >= this.#earliestTick) {
      this.tick(now);
      return;
    }
    this.#parts.placement.serveBound(report.id);
    this.#settle();
  }

  /** The answer to a container that has reported. */
  ordersFor(container: string, now: number): Orders {
    return ordersFor(this.#at(now), this.#parts.containers.get(container));
  }

  /** Throws a `FleetError`, and changes nothing, if the request is wrong. */
  operate<Name extends Operation>(name: Name, request: AdminRequest<Name>, now: number): AdminResult<Name> {
    const result = OPERATIONS[name](this.#at(now), request);
    this.tick(now);
    return result;
  }

  release(session: string, now: number): boolean {
    const wasKnown = this.#at(now).placement.release(session);
    this.#settle();
    return wasKnown;
  }

  stats(now: number): CoreStats {
    return statsOf(this.#at(now));
  }

  /** Looks over the whole fleet. */
  tick(now: number): void {
    const { containers, health, outage, rollout, scaling, placement } = this.#at(now);
    health.noteAbsence(now - this.#tickedAt - TICK_INTERVAL);
    this.#tickedAt = now;
    this.#needsTick = false;
    scaling.sizing.review();
    outage.reviewTrials();
    this.#reviewHealth();
    containers.reviewBackoff();
    placement.expireSessions();
    placement.expireReservations();
    // This comes before anything is stopped, so that a container which has just become ready gets its waiters.
    placement.serveBound();
    placement.serveOpen();
    rollout.review(scaling.sizing.size().target);
    scaling.shrink();
    if (outage.wantsTrial) scaling.startTrial();
    this.#settle();
    placement.expireWaiters();
    this.#sample();
  }

  /** A tick looks at every container. In a large fleet, changes that come together therefore share one. */
  get #earliestTick(): number {
    return this.#tickedAt + Math.floor(this.#parts.containers.size / CONTAINERS_PER_TICK_GAP);
  }

  #at(now: number): Parts {
    this.#parts.context.now = now;
    return this.#parts;
  }

  /** What follows every call. Its cost does not grow with the fleet. */
  #settle(): void {
    const { containers, scaling, placement, meter } = this.#parts;
    placement.serveOpen();
    scaling.sizing.observeDemand();
    meter.observe(containers.totals.work, placement.queueLength);
    scaling.grow();
  }

  #reviewHealth(): void {
    const { containers, health, rollout, scaling, placement } = this.#parts;
    const { heartbeat } = health;
    const candidates = {
      has: rollout.isCandidate.bind(rollout),
      areUnproven: !rollout.transitions.hasTakenOver,
    };
    for (const container of containers.all()) {
      const finding = health.review(container, heartbeat, candidates);
      if (finding?.type === "removed") placement.forgetContainer(container);
      if (finding?.type !== "ejected") continue;
      scaling.decide("replace", `ejected ${container.id}: ${finding.message}`);
      rollout.noteFailure(container, finding.message, null);
    }
  }

  #sample(): void {
    const { context, containers, scaling, placement, meter } = this.#parts;
    const sample = meter.sample(containers.size, containers.totals.serving, placement.counters, context.now);
    if (sample === undefined) return;
    if (sample.containers > 0 || sample.requests > 0) context.effect({ type: "sample", sample });
    scaling.sizing.saveForecast();
  }
}
