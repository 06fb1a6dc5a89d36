import { formatDuration, formatElapsed, SECOND } from "../../protocol/duration.ts";
import {
  type Details,
  type Exit,
  isSameRules,
  ORPHAN_TIMEOUT,
  type Orders,
  type Report,
} from "../messages.ts";
import { Connections } from "./connections.ts";
import { ContainerContext } from "./context.ts";
import { type Liveness, type ProbeOutcome, Probes } from "./probes.ts";
import { newSupervisorRecord, type SupervisorOutput, type SupervisorRecord } from "./record.ts";
import type { StickyRecord } from "./sticky-sessions.ts";

const TICK_INTERVAL = SECOND;
const DESTROY_RETRY = 5 * SECOND;

/**
 * One container as its Durable Object sees it. It obeys the coordinator's orders, probes the app and reports.
 * It exists from the first orders on, and starts its container once at most.
 * Call `tick` at `wakeAt`, and `takeOutput` after every call, including calls to `connections`.
 */
export class ContainerSupervisor {
  readonly connections: Connections;
  readonly #id: string;
  readonly #context: ContainerContext;
  readonly #probes: Probes;
  #orderedAt: number;
  #tickedAt = Number.NEGATIVE_INFINITY;

  constructor(
    id: string,
    record: SupervisorRecord,
    liveness: Liveness,
    now: number,
    sticky: Iterable<[string, StickyRecord]> = [],
  ) {
    this.#id = id;
    this.#context = new ContainerContext(record, now);
    this.#probes = new Probes(liveness, now);
    this.connections = new Connections(this.#context, this.#probes, sticky, now);
    this.#orderedAt = now;
  }

  /** For a Durable Object that has no record. Orders that are too old, or that are not to start, leave it stopped. */
  static create(id: string, orders: Orders, liveness: Liveness, now: number): ContainerSupervisor {
    const version = orders.want === "serve" && now < orders.startBy ? orders.start : undefined;
    const supervisor = new ContainerSupervisor(
      id,
      newSupervisorRecord(orders, version !== undefined, now),
      liveness,
      now,
    );
    supervisor.#context.save({});
    if (version) supervisor.#context.effect({ type: "start", version });
    return supervisor;
  }

  get record(): Readonly<SupervisorRecord> {
    return this.#context.record;
  }

  get wakeAt(): number {
    return Math.min(this.#tickedAt + TICK_INTERVAL, this.#probeAt(), this.#reportAt());
  }

  takeOutput(): SupervisorOutput {
    return this.#context.takeOutput(this.connections.takeStickyChanges());
  }

  obey(orders: Orders, now: number): void {
    const context = this.#context;
    const { orders: before, drainingSince } = this.record;
    if (orders.seq <= before.seq) return;
    context.setOrders(orders);
    this.#orderedAt = now;
    context.reporter.acknowledge(orders.acknowledged);
    this.connections.acknowledge(orders.acknowledged);
    if (orders.released !== undefined && before.released === undefined)
      this.connections.release(orders.released);
    if (orders.want !== before.want || !isSameRules(orders.rules, before.rules)) {
      context.save({ drainingSince: orders.want === "serve" ? undefined : (drainingSince ?? now) });
      // The app may have begun a job since it was last asked.
      if (orders.want === "stop") this.#probes.askAgain();
    }
    this.#advance(now);
  }

  ready(details: Details, now: number): void {
    if (this.record.phase !== "starting") return;
    this.#context.save({ phase: "ready", details });
    this.#probes.heardFromApp(now);
    this.connections.touch(now);
  }

  probed(outcome: ProbeOutcome, now: number): void {
    const missedBefore = this.#probes.missed;
    const jobs = this.#probes.finish(outcome, now);
    if (this.record.phase !== "ready") return;
    if (this.#probes.missed !== missedBefore) this.#context.reporter.note(true);
    if (missedBefore + this.#probes.missed > 0) this.connections.excuseWaiting(now);
    if (jobs !== undefined) this.connections.countJobs(jobs, now);
    if (this.#probes.isDead(this.#context.rules.unresponsiveTimeout, now)) {
      const silence = formatElapsed(this.#probes.silentFor(now));
      this.fail(
        "unhealthy",
        `it missed ${this.#probes.missed} probes in a row, and sent nothing for ${silence}: ${outcome.message}`,
        now,
      );
    }
    this.#advance(now);
  }

  /** Gives up on the container, and destroys it. */
  fail(cause: Exit["cause"], message: string, now: number): void {
    if (this.record.phase === "stopping" || this.record.phase === "stopped") return;
    this.#context.save({ phase: "stopping", destroyAt: now, exit: { cause, code: null, message } });
    this.connections.cutAll("dead", now);
    this.#advance(now);
  }

  /** The container is known not to run. */
  exited(seen: Exit, now: number): void {
    if (this.record.phase === "stopped") return;
    const exit = this.record.exit ? { ...this.record.exit, code: seen.code } : seen;
    this.#context.save({ phase: "stopped", exit });
    this.connections.countJobs({ count: 0, acceptedSince: 0 }, now);
    this.#context.effect({ type: "ended", exit });
  }

  /** The answer to a `report` effect: the coordinator's orders, or nothing if it could not be reached. */
  reported(orders: Orders | undefined, now: number): void {
    this.#context.reporter.returned(orders !== undefined);
    if (orders) this.obey(orders, now);
  }

  tick(now: number): void {
    const context = this.#context;
    if (now >= this.#tickedAt + TICK_INTERVAL) {
      this.#tickedAt = now;
      this.connections.expire(now);
      this.#advance(now);
    }
    if (now >= this.#probeAt()) {
      this.#probes.begin(now);
      context.effect({ type: "probe" });
    }
    if (now >= this.#reportAt()) {
      context.effect({ type: "report", report: this.report(now) });
      context.reporter.sent(this.connections.usedSlots, now);
    }
  }

  report(now: number): Report {
    const { phase, orders, details, exit } = this.record;
    return {
      id: this.#id,
      at: now,
      obeyed: orders.seq,
      phase: phase === "ready" && orders.want !== "serve" ? "draining" : phase,
      details,
      exit,
      ...this.#probes.figures(orders.rules.unresponsiveTimeout, now),
      ...this.connections.figures(now),
      ...this.#context.reporter.figures(this.connections.usedSlots),
    };
  }

  /** Takes whatever step the orders and the clock call for. */
  #advance(now: number): void {
    const context = this.#context;
    const { phase, orders, startedAt, destroyAt } = this.record;
    const isOrphan = now - this.#orderedAt >= ORPHAN_TIMEOUT;
    if (phase === "stopped") {
      // Until `startBy`, the record is what stops a late order from starting the container again.
      if ((orders.forgotten || isOrphan) && now >= orders.startBy) context.effect({ type: "erase" });
    } else if (phase === "stopping") {
      if (now < destroyAt) return;
      context.saveLater({ destroyAt: now + DESTROY_RETRY });
      context.effect({ type: "destroy" });
    } else if (orders.want === "kill") {
      this.connections.cutAll("forced", now);
      this.#terminate("stopped by force", now);
    } else if (phase === "starting") {
      const limit = orders.rules.startTimeout;
      if (orders.want !== "serve") this.fail("stopped", "stopped while starting", now);
      else if (now - startedAt >= limit)
        this.fail("never-ready", `it was not ready within START_TIMEOUT (${formatDuration(limit)})`, now);
    } else if (this.connections.load === 0 && this.#probes.isFresh) {
      const isToStop = orders.want === "stop";
      if (isOrphan || (isToStop && !this.connections.hasStickySessions(now)))
        this.#terminate(isToStop ? "stopped" : "stopped itself, having lost its coordinator", now);
    }
  }

  #terminate(message: string, now: number): void {
    const destroyAt = now + this.#context.rules.stopGrace;
    this.#context.save({ phase: "stopping", destroyAt, exit: { cause: "stopped", code: null, message } });
    this.#context.effect({ type: "terminate" });
  }

  #probeAt(): number {
    return this.record.phase === "ready" ? this.#probes.dueAt(this.connections.hasJobs) : Infinity;
  }

  #reportAt(): number {
    const { phase, orders } = this.record;
    if (phase === "stopped" && orders.forgotten) return Infinity;
    return this.#context.reporter.dueAt(orders, this.connections.usedSlots);
  }
}
