import type { AdminRequest, AdminResult } from "../../protocol/admin.ts";
import { SECOND } from "../../protocol/duration.ts";
import { containerId, type Orders, type PlacementRequest, type Report, type Version } from "../messages.ts";
import type { Deployment } from "./configuration.ts";
import { drainByRequest } from "./draining.ts";
import { excuseSilence, reviewHealth } from "./health.ts";
import { drain, ordersFor, sendOrders } from "./lifecycle.ts";
import { Member } from "./member.ts";
import {
  addSchedule,
  expireHold,
  release,
  removeSchedule,
  restart,
  scale,
  unwarm,
  warm,
} from "./operations.ts";
import { enqueue, expireWaiters, serveQueue, TICKET_LIFETIME } from "./placement.ts";
import { type FleetOutput, newFleetRecord, type StoredFleet } from "./records.ts";
import { applyReport } from "./reports.ts";
import { adopt, reviewRollout } from "./rollout.ts";
import { grow, shrink } from "./scaling.ts";
import { demandOf, sizeOf } from "./sizing.ts";
import { FleetState } from "./state.ts";
import { type CoreStats, statsOf } from "./stats.ts";
import { reviewTrouble } from "./trouble.ts";

const TICK_INTERVAL = SECOND;
const QUEUEING_TICK_INTERVAL = SECOND / 4;

const OPERATIONS = { scale, drain: drainByRequest, warm, unwarm, restart, addSchedule, removeSchedule };
export type Operation = keyof typeof OPERATIONS;
const operations: {
  [Name in Operation]: (state: FleetState, request: AdminRequest<Name>) => AdminResult<Name>;
} = OPERATIONS;

/**
 * The coordinator as a state machine. It has no clock, no I/O and no randomness: every call is given
 * the time. Call `tick` at `wakeAt`, and `takeOutput` after every call.
 */
export class Fleet {
  readonly #state: FleetState;
  #tickedAt: number;
  #lastWaiter = 0;

  constructor(deployment: Deployment, stored: StoredFleet, now: number) {
    const state = new FleetState(deployment, stored.fleet ?? newFleetRecord(), now);
    this.#state = state;
    this.#tickedAt = now;
    for (const record of stored.members) {
      const member = new Member(record, now);
      member.unsureUntil = now + TICKET_LIFETIME;
      state.roster.add(member);
      sendOrders(state, member);
    }
    if (state.roster.size > 0) state.forecast.awaitRecount(now);
    for (const [session, number] of stored.sessions) {
      const member = state.roster.get(containerId(number));
      if (member) state.sessions.restore(session, member, now);
    }
    if (state.record.exclusive !== state.isExclusive) {
      state.save({ exclusive: state.isExclusive });
      // Those that were draining too, so that no undo brings a used container into `session` mode.
      const unfit = state.roster.all().filter(({ record }) => record.state !== "stopping");
      for (const member of unfit) drain(state, member, "session-end", "ROUTING_MODE changed");
    }
    state.timetable.update(state.record.schedules, now);
  }

  /** Infinity for a fleet at zero that has nothing ahead of it. */
  get wakeAt(): number {
    const { roster, queue, record, timetable } = this.#state;
    if (queue.length > 0) return this.#tickedAt + QUEUEING_TICK_INTERVAL;
    const isAtWork =
      roster.size > 0 ||
      record.trouble !== null ||
      (record.stable !== null && sizeOf(this.#state).target > 0);
    const isAboutToTry = record.rollout !== null && record.rollout.halt === null;
    return isAtWork || isAboutToTry ? this.#tickedAt + TICK_INTERVAL : timetable.changesAt;
  }

  /** The newest number given to an event. */
  get lastSeq(): number {
    return this.#state.sequence.last;
  }

  /** The Worker version that was last passed to `deploy`. */
  get workerVersion(): string | null {
    return this.#state.record.workerVersion;
  }

  /** False until the first `deploy`. Until then no container can start. */
  get hasVersion(): boolean {
    return this.#state.version !== null;
  }

  takeOutput(): FleetOutput {
    return this.#state.takeOutput();
  }

  /** Says which image and start options the Worker asks for. */
  deploy(version: Version, now: number): void {
    const state = this.#at(now);
    // Start options with a random or dated value differ each time they are read. Only a deploy may change them.
    const isKnown = version.workerVersion !== null && version.workerVersion === state.record.workerVersion;
    if (!isKnown) adopt(state, version);
    this.tick(now);
  }

  /** Gives the waiter's number. Its `placement` effect follows, at once or when there is room. */
  place(request: PlacementRequest, now: number): number {
    enqueue(this.#at(now), ++this.#lastWaiter, request);
    this.#settle();
    return this.#lastWaiter;
  }

  receive(report: Report, now: number): void {
    if (applyReport(this.#at(now), report)) this.tick(now);
    else this.#settle();
  }

  /** The answer to a container that has reported. */
  ordersFor(container: string, now: number): Orders {
    return ordersFor(this.#at(now), this.#state.roster.get(container));
  }

  /** Throws a `FleetError`, and changes nothing, if the request is wrong. */
  operate<Name extends Operation>(name: Name, request: AdminRequest<Name>, now: number): AdminResult<Name> {
    const result = operations[name](this.#at(now), request);
    this.tick(now);
    return result;
  }

  release(session: string, now: number): boolean {
    const wasKnown = release(this.#at(now), session);
    this.#settle();
    return wasKnown;
  }

  stats(now: number): CoreStats {
    return statsOf(this.#at(now));
  }

  /** Looks over the whole fleet. */
  tick(now: number): void {
    const state = this.#at(now);
    const { roster, record } = state;
    excuseSilence(state, now - this.#tickedAt - TICK_INTERVAL);
    this.#tickedAt = now;
    state.timetable.update(record.schedules, now);
    expireHold(state);
    reviewHealth(state);
    reviewTrouble(state);
    state.sessions.expire(state.settings.sessionTtl, now);
    // Before anything is stopped, so that a container which has just become ready gets its waiters.
    serveQueue(state);
    reviewRollout(state, sizeOf(state));
    shrink(state);
    this.#settle();
    expireWaiters(state);

    const sample = state.meter.sample(roster.size, roster.totals.serving, now);
    if (sample && (sample.containers > 0 || sample.requests > 0)) state.effect({ type: "sample", sample });
    if (sample && state.forecast.slots !== record.autoHeadroom)
      state.save({ autoHeadroom: state.forecast.slots });
  }

  #at(now: number): FleetState {
    this.#state.now = now;
    return this.#state;
  }

  /** What follows every call. Its cost does not grow with the fleet. */
  #settle(): void {
    const state = this.#state;
    serveQueue(state);
    if (state.settings.headroom === "auto")
      state.forecast.observe(demandOf(state), state.record.startTime ?? 0, state.now);
    state.meter.observe(state.roster.totals.work, state.queue.length);
    grow(state);
  }
}
