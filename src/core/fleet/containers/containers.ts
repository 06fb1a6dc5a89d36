// The first part of the fleet: which containers exist, and each one's way from `starting` to `stopping`.
import { formatDuration, formatElapsed, SECOND } from "../../../protocol/duration.ts";
import type { Crash, StartTrouble } from "../../../protocol/stats.ts";
import { containerNumber, type Exit, type Report, type Version } from "../../messages.ts";
import type { FleetContext, RecordSlice } from "../context.ts";
import type { ContainerRecord, DrainCause, FleetOutput } from "../records.ts";
import { Backoff } from "./backoff.ts";
import { CrashLog } from "./crashes.ts";
import type { LoadIndex } from "./load-index.ts";
import { ContainerRegistry, type Target, type Totals } from "./registry.ts";
import { TICKET_LIFETIME, Tickets } from "./tickets.ts";
import { ContainerEntry, entryOf, type TrackedContainer } from "./tracked-container.ts";

/** A start order that takes longer than this to arrive is void. */
export const START_ORDER_LIFETIME = 30 * SECOND;
/** The weight of the newest start in the running average of start times. */
const START_TIME_WEIGHT = 0.3;

/** Sends a container its orders, and gives their number. Orders draw on every part, so the fleet writes them. */
export type OrderSender = (container: TrackedContainer) => number;

export class Containers {
  readonly counters = { started: 0, failed: 0 };
  readonly tickets: Tickets;
  readonly #context: FleetContext;
  readonly #record: RecordSlice<"nextNumber" | "startTime">;
  readonly #registry: ContainerRegistry;
  readonly #backoff: Backoff;
  readonly #crashes = new CrashLog();
  readonly #sendOrders: OrderSender;
  readonly #loadedAt: number;
  #lastAttemptAt = Number.NEGATIVE_INFINITY;

  constructor(context: FleetContext, stored: Iterable<ContainerRecord>, sendOrders: OrderSender) {
    this.#context = context;
    this.#record = context.slice();
    this.#registry = new ContainerRegistry(context);
    this.tickets = new Tickets(context, this.#registry);
    this.#backoff = new Backoff(context, this.#registry);
    this.#sendOrders = sendOrders;
    this.#loadedAt = context.now;
    for (const record of stored) {
      const entry = new ContainerEntry(record, context.now);
      entry.unsureUntil = context.now + TICKET_LIFETIME;
      this.#registry.add(entry);
    }
  }

  get size(): number {
    return this.#registry.size;
  }

  get totals(): Readonly<Totals> {
    return this.#registry.totals;
  }

  /** The containers that take new sessions, split by whether they are up to date. */
  get indexes(): Record<"current" | "outdated", Pick<LoadIndex, "size" | "pick" | "sample">> {
    return this.#registry;
  }

  /** The number that the next container will get. */
  get nextNumber(): number {
    return this.#record.value.nextNumber;
  }

  /** How long starts have recently taken. */
  get startTime(): number | null {
    return this.#record.value.startTime;
  }

  /** Why starts are failing, or null if they are not. */
  get backoff(): StartTrouble | null {
    return this.#backoff.state;
  }

  /** When a container was last started, or last failed. */
  get lastAttemptAt(): number {
    return this.#lastAttemptAt;
  }

  /** Whether most containers fail their probes together. `OutageDetector` decides. */
  get isOutage(): boolean {
    return this.#registry.isOutage;
  }

  get startsAllowed(): number {
    return this.#backoff.startsAllowed;
  }

  get recentCrashes(): Crash[] {
    return this.#crashes.recent(this.#context.now);
  }

  /** How long a container may put off a routine report. It grows, to keep them within 500 a second in all. */
  get reportDelay(): number {
    return Math.max(SECOND, this.size * 2);
  }

  /** Oldest first. */
  all(): TrackedContainer[] {
    return this.#registry.all();
  }

  get(id: string): TrackedContainer | undefined {
    return this.#registry.get(id);
  }

  isOutdated(container: TrackedContainer): boolean {
    return this.#registry.isOutdated(container);
  }

  /** True for a moment after a restart, while some container has yet to report. */
  isCatchingUp(): boolean {
    return this.totals.unreported > 0 && this.#context.now < this.#loadedAt + TICKET_LIFETIME;
  }

  takeChanges(): FleetOutput["containers"] {
    return this.#registry.takeChanges();
  }

  setTarget(target: Target): void {
    this.#registry.target = target;
  }

  setOutage(isOutage: boolean): void {
    this.#registry.isOutage = isOutage;
    this.#registry.refreshAll();
  }

  settingsChanged(): void {
    this.#registry.refreshAll();
  }

  sendOrders(container: TrackedContainer): void {
    Object.assign(entryOf(container), {
      orderedSeq: this.#sendOrders(container),
      orderedAt: this.#context.now,
    });
  }

  start(version: Version, reason: string): void {
    const { now } = this.#context;
    const number = this.nextNumber;
    const record: ContainerRecord = {
      number,
      state: "starting",
      reason,
      createdAt: now,
      readyAt: null,
      version: version.id,
      owner: null,
      drainCause: null,
      forced: false,
    };
    const entry = new ContainerEntry(record, now);
    this.#record.save({ nextNumber: number + 1 });
    this.#registry.add(entry);
    this.#save(entry, {});
    this.counters.started += 1;
    this.#lastAttemptAt = now;
    this.#context.emit("container.created", reason, { container: entry.id });
    this.sendOrders(entry);
  }

  markReady(container: TrackedContainer): void {
    const { now } = this.#context;
    const took = now - container.record.createdAt;
    const average = this.startTime ?? took;
    this.#record.save({ startTime: Math.round(average + (took - average) * START_TIME_WEIGHT) });
    const reason = `ready after ${formatElapsed(took)}`;
    this.#save(container, { state: "ready", readyAt: now, reason });
    this.#context.emit("container.ready", reason, { container: container.id });
  }

  /** In `session` mode: gives the container to the one session that it will ever serve. */
  setOwner(container: TrackedContainer, owner: string): void {
    this.#save(container, { owner, reason: "it has its session" });
  }

  /** Takes a container out of routing. It is stopped once it has reported that it is empty. */
  drain(container: TrackedContainer, drainCause: DrainCause, reason: string): void {
    const hasNothingToFinish = container.record.state === "starting";
    const drainingSince = container.record.drainingSince ?? this.#context.now;
    this.#save(container, {
      state: hasNothingToFinish ? "stopping" : "draining",
      drainCause,
      drainingSince,
      reason,
    });
    const type = drainCause === "scale-down" ? "container.scaled-down" : "container.draining";
    this.#context.emit(type, reason, { container: container.id, load: container.work });
    this.sendOrders(container);
  }

  undrain(container: TrackedContainer, reason: string): void {
    this.#save(container, { state: "ready", drainCause: null, drainingSince: undefined, reason });
    this.#context.emit("container.undrained", reason, { container: container.id, load: container.work });
    this.sendOrders(container);
  }

  /** A container that had a session of its own is never given to another. */
  endSession(container: TrackedContainer, reason: string): void {
    const session = container.record.owner ?? undefined;
    this.#context.emit("session.released", reason, { container: container.id, session });
    this.drain(container, "session-end", reason);
  }

  /** Ends the owner's session even if that has connections open. False if it has ended already. */
  releaseOwner(container: TrackedContainer): boolean {
    const { isReleased, drainCause, state } = container.record;
    if (isReleased || state === "stopping") return false;
    this.#save(container, { isReleased: true });
    if (drainCause === "session-end") this.sendOrders(container);
    else this.endSession(container, "its session was released");
    return true;
  }

  stopDrained(container: TrackedContainer): void {
    this.#save(container, { state: "stopping" });
    if (container.record.drainCause !== "scale-down") {
      const reason = "it is empty, and is being stopped";
      this.#context.emit("container.drained", reason, { container: container.id, load: 0 });
    }
    this.sendOrders(container);
  }

  /** The only step that cuts connections. Only an operator, or a deadline that the user has set, takes it. */
  stopByForce(container: TrackedContainer, reason: string): void {
    this.#save(container, { state: "stopping", drainCause: "operator", forced: true, reason });
    this.#context.emit("container.drained", reason, { container: container.id, load: container.work });
    this.sendOrders(container);
  }

  /** For a container that has begun to stop without being told to. */
  markStopping(container: TrackedContainer, reason: string): void {
    this.#save(container, { state: "stopping", reason });
  }

  /** The caller must have `Placement` forget the container's sessions. */
  remove(container: TrackedContainer, reason: string, exitCode?: number): void {
    this.#registry.remove(entryOf(container));
    this.#context.emit("container.exited", reason, { container: container.id, exitCode });
  }

  /** Stops the container by force if it has been draining for `DRAIN_TIMEOUT`. */
  enforceDeadline(container: TrackedContainer): void {
    const { now, settings } = this.#context;
    const { forced, drainCause, drainingSince } = container.record;
    if (
      settings.drainTimeout === 0 ||
      drainCause === null ||
      forced ||
      container.report?.phase === "stopping"
    )
      return;
    if (drainingSince === undefined) this.#save(container, { drainingSince: now });
    else if (now - drainingSince >= settings.drainTimeout)
      this.stopByForce(
        container,
        `it was not empty within DRAIN_TIMEOUT (${formatDuration(settings.drainTimeout)})`,
      );
  }

  noteFailure(container: TrackedContainer, exit: Exit): void {
    this.counters.failed += 1;
    this.#lastAttemptAt = this.#context.now;
    this.#crashes.note(container, exit, this.#registry.target.version, this.#context.now);
    this.#backoff.noteFailure(container, exit, this.nextNumber);
  }

  reviewBackoff(): void {
    this.#backoff.review();
  }

  resetBackoff(): void {
    this.#backoff.reset();
  }

  /** Takes in a report's figures. Gives the tickets that were presented, or that can no longer be. */
  noteReport(container: TrackedContainer, report: Report): number[] {
    const { sessions: _, activity: __, tickets: ___, ...figures } = report;
    const entry = entryOf(container);
    const { requests, errors } = entry.report?.traffic ?? report.traffic;
    entry.recent.add(report.traffic.requests - requests, report.traffic.errors - errors, this.#context.now);
    entry.report = figures;
    entry.heardAt = this.#context.now;
    entry.isSilent = false;
    if (report.stalled === undefined) entry.hangingSince = undefined;
    return this.tickets.settle(entry, report);
  }

  /** A report with a number that was never given out means that the storage was lost. The id must not come again. */
  skipPast(id: string): void {
    const number = containerNumber(id) ?? 0;
    if (number >= this.nextNumber) this.#record.save({ nextNumber: number + 1 });
  }

  /** Silence is no proof of death, so the container keeps its sessions and still counts against the maximum. */
  markSilent(container: TrackedContainer, reason: string): void {
    entryOf(container).isSilent = true;
    this.#registry.refresh(entryOf(container));
    this.#context.emit("container.unhealthy", reason, { container: container.id });
  }

  setHanging(container: TrackedContainer, isHanging: boolean): void {
    if (isHanging === (container.hangingSince !== undefined)) return;
    const { duration = 0 } = container.report?.stalled ?? {};
    const entry = entryOf(container);
    entry.hangingSince = isHanging ? this.#context.now - duration : undefined;
    this.#registry.refresh(entry);
    const facts = { container: container.id };
    if (isHanging)
      this.#context.emit(
        "container.unhealthy",
        `it has answered no request for ${formatElapsed(duration)}`,
        facts,
      );
    else if (container.isHealthy)
      this.#context.emit("container.recovered", "other containers are just as slow", facts);
  }

  /** Time in which the coordinator did not run, as on a laptop that slept, does not count as silence. */
  excuseSilence(absence: number): void {
    for (const entry of this.#registry.all())
      entry.heardAt = Math.min(this.#context.now, entry.heardAt + absence);
  }

  #save(container: TrackedContainer, changes: Partial<ContainerRecord>): void {
    this.#registry.save(entryOf(container), changes);
  }
}
