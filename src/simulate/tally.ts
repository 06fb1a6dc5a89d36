import { SECOND } from "../protocol/duration.ts";
import type { Clock } from "./clock.ts";

const TIMELINE_POINTS = 240;

/** The highest figures in one stretch of a run. */
export interface TimelinePoint {
  atMs: number;
  /** Sessions that are open or waiting. */
  demand: number;
  /** Slots in containers that have started. */
  capacity: number;
  /** Sessions that stopped waiting in this stretch. */
  waited: number;
}

export interface Outcome {
  sessions: number;
  durationMs: number;
  /** From the order to start until the exit. */
  containerSeconds: number;
  /** Time with at least one container, during which the coordinator is awake. */
  awakeSeconds: number;
  /** Sessions that did not get a slot at once, with those that never got one. */
  waited: number;
  waitedPercent: number;
  /** Over all sessions. One that was rejected counts with the time until its 503. */
  p50WaitMs: number;
  p95WaitMs: number;
  p99WaitMs: number;
  maxWaitMs: number;
  rejected: number;
  starts: number;
  peakContainers: number;
  peakDemand: number;
  timeline: TimelinePoint[];
}

/** Collects the measurements of a run. Every policy is measured by this one class. */
export class Tally {
  readonly #clock: Clock;
  readonly #slotsPerContainer: number;
  readonly #pointLength: number;
  readonly #waits: number[] = [];
  readonly #levels = { containers: 0, ready: 0, demand: 0 };
  #timeline: TimelinePoint[] = [];
  #totals = { containerMs: 0, awakeMs: 0, starts: 0, peakContainers: 0, sessions: 0, rejected: 0 };
  #openedAt = 0;
  #changedAt = 0;

  constructor(clock: Clock, span: number, slotsPerContainer: number) {
    this.#clock = clock;
    this.#slotsPerContainer = slotsPerContainer;
    this.#pointLength = Math.max(1, Math.ceil(span / TIMELINE_POINTS));
  }

  get waited(): number {
    return this.#waits.length;
  }

  get containerSeconds(): number {
    return this.#totals.containerMs / SECOND;
  }

  get isStarting(): boolean {
    return this.#levels.containers > this.#levels.ready;
  }

  /** Starts measuring. The time in which the fleet started its minimum does not count. */
  open(): void {
    this.#openedAt = this.#clock.now;
    this.#changedAt = this.#clock.now;
    this.#timeline = [];
    Object.assign(this.#totals, { containerMs: 0, awakeMs: 0, starts: 0 });
  }

  containerOrdered(): void {
    this.#change("containers", 1);
    this.#totals.starts += 1;
    this.#totals.peakContainers = Math.max(this.#totals.peakContainers, this.#levels.containers);
  }

  containerReady(): void {
    this.#change("ready", 1);
  }

  containerExited(wasReady: boolean): void {
    this.#change("containers", -1);
    if (wasReady) this.#change("ready", -1);
  }

  sessionArrived(): void {
    this.#totals.sessions += 1;
    this.#change("demand", 1);
  }

  sessionWaited(wait: number): void {
    this.#waits.push(wait);
    this.#advance().waited += 1;
  }

  sessionLeft(wasRejected: boolean): void {
    if (wasRejected) this.#totals.rejected += 1;
    this.#change("demand", -1);
  }

  close(): Outcome {
    this.#advance();
    const { containerMs, awakeMs, sessions, ...counts } = this.#totals;
    const waits = this.#waits.toSorted((a, b) => b - a);
    const percentile = (rank: number): number =>
      Math.round(waits[sessions - Math.ceil((sessions * rank) / 100)] ?? 0);
    return {
      sessions,
      durationMs: Math.round(this.#clock.now - this.#openedAt),
      containerSeconds: Math.round(containerMs) / SECOND,
      awakeSeconds: Math.round(awakeMs) / SECOND,
      waited: waits.length,
      waitedPercent: (100 * waits.length) / sessions,
      p50WaitMs: percentile(50),
      p95WaitMs: percentile(95),
      p99WaitMs: percentile(99),
      maxWaitMs: percentile(100),
      ...counts,
      peakDemand: this.#timeline.reduce((peak, { demand }) => Math.max(peak, demand), 0),
      timeline: this.#timeline,
    };
  }

  #change(level: "containers" | "ready" | "demand", by: 1 | -1): void {
    const point = this.#advance();
    this.#levels[level] += by;
    point.demand = Math.max(point.demand, this.#levels.demand);
    point.capacity = Math.max(point.capacity, this.#levels.ready * this.#slotsPerContainer);
  }

  /** Accounts for the time since the last change, and gives the timeline's current point. */
  #advance(): TimelinePoint {
    const { containers, ready, demand } = this.#levels;
    const elapsed = this.#clock.now - this.#changedAt;
    this.#changedAt = this.#clock.now;
    this.#totals.containerMs += containers * elapsed;
    if (containers > 0) this.#totals.awakeMs += elapsed;
    const timeline = this.#timeline;
    // Waits can carry a run past its span. The last point takes that in.
    const due = Math.min(
      Math.floor((this.#clock.now - this.#openedAt) / this.#pointLength),
      TIMELINE_POINTS - 1,
    );
    while (timeline.length <= due) {
      const atMs = timeline.length * this.#pointLength;
      timeline.push({ atMs, demand, capacity: ready * this.#slotsPerContainer, waited: 0 });
    }
    return timeline[due] as TimelinePoint;
  }
}
