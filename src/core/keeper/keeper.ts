import { formatDuration, SECOND } from "../../protocol/duration.ts";
import {
  type Details,
  type Exit,
  isSameRules,
  ORPHAN_TIMEOUT,
  type Orders,
  type Pass,
  type Report,
  type Rules,
  withDefaults,
} from "../messages.ts";
import { Sequence } from "../sequence.ts";
import { isStickyKey } from "../sticky.ts";
import { type Connection, Ledger } from "./ledger.ts";
import { type Liveness, type ProbeOutcome, Probes } from "./probes.ts";
import { type KeeperEffect, type KeeperOutput, type KeeperRecord, newKeeperRecord } from "./record.ts";
import { type Answer, Reporter } from "./reporter.ts";
import { STICKY_GRACE, type StickyRecord, StickySessions } from "./sticky-sessions.ts";

const TICK_INTERVAL = SECOND;
const DESTROY_RETRY = 5 * SECOND;
const CUT_REASONS = {
  forced: "closed by force",
  idle: "it was silent for too long",
  dead: "its container is dead",
};

/**
 * One container as its object sees it: it obeys orders, admits or refuses connections, and reports.
 * It exists from the first orders on, and starts its container once at most.
 * Call `tick` at `wakeAt`, and `takeOutput` after every call.
 */
export class Keeper {
  readonly #id: string;
  readonly #record: KeeperRecord;
  readonly #ledger: Ledger;
  readonly #probes: Probes;
  readonly #reporter: Reporter;
  readonly #sticky: StickySessions;
  #rules: Required<Rules>;
  /** A browser that was just handed a cookie may come back until then. */
  #cookieExpectedUntil = 0;
  #effects: KeeperEffect[] = [];
  #isDirty = false;
  #orderedAt: number;
  #tickedAt = Number.NEGATIVE_INFINITY;

  constructor(
    id: string,
    record: KeeperRecord,
    liveness: Liveness,
    now: number,
    sticky: Iterable<[string, StickyRecord]> = [],
  ) {
    const sequence = new Sequence(record.reservedSeq, (reservedSeq) => this.#save({ reservedSeq }));
    this.#id = id;
    this.#record = record;
    this.#rules = withDefaults(record.orders.rules);
    this.#sticky = new StickySessions(sticky, sequence, (...end) => this.#noteEnd(...end), now);
    this.#ledger = new Ledger(record.jobs, this.#sticky, now);
    this.#probes = new Probes(liveness);
    this.#reporter = new Reporter(sequence, now);
    this.#orderedAt = now;
  }

  /** For an object that has no record. Orders that are too old, or not to start, leave it stopped. */
  static create(id: string, orders: Orders, liveness: Liveness, now: number): Keeper {
    const version = orders.want === "serve" && now < orders.startBy ? orders.start : undefined;
    const keeper = new Keeper(id, newKeeperRecord(orders, version !== undefined, now), liveness, now);
    keeper.#isDirty = true;
    if (version) keeper.#effects.push({ type: "start", version });
    return keeper;
  }

  get record(): Readonly<KeeperRecord> {
    return this.#record;
  }

  get wakeAt(): number {
    const probeAt =
      this.#record.phase === "ready" ? this.#probes.dueAt(this.#ledger.jobs.count > 0) : Infinity;
    return Math.min(this.#tickedAt + TICK_INTERVAL, probeAt, this.#reportAt());
  }

  takeOutput(): KeeperOutput {
    const output = {
      record: this.#isDirty ? this.#record : undefined,
      sticky: this.#sticky.takeChanges(),
      effects: this.#effects,
    };
    this.#isDirty = false;
    this.#effects = [];
    return output;
  }

  obey(orders: Orders, now: number): void {
    const before = this.#record.orders;
    if (orders.seq <= before.seq) return;
    this.#record.orders = { ...orders, start: undefined, startBy: Math.max(orders.startBy, before.startBy) };
    this.#rules = withDefaults(orders.rules);
    this.#orderedAt = now;
    this.#reporter.acknowledge(orders.acknowledged);
    const keys = this.#sticky.acknowledge(orders.acknowledged);
    if (keys.length > 0) this.#effects.push({ type: "announced", keys });
    if (orders.want !== before.want || !isSameRules(orders.rules, before.rules)) {
      this.#save({
        drainingSince: orders.want === "serve" ? undefined : (this.#record.drainingSince ?? now),
      });
      // The app may have begun a job since it was last asked.
      if (orders.want === "stop") this.#probes.askAgain();
    }
    this.#advance(now);
  }

  /** Gives nothing if the request must ask the coordinator. Cached routes cannot begin a session. */
  admit(pass: Pass, kind: Connection["kind"], now: number): Connection | undefined {
    const { session, ticket, getsCookie } = pass;
    const { phase, orders } = this.#record;
    if (ticket) this.#reporter.noteTicket(ticket.id);
    const isSticky = isStickyKey(session);
    if (isSticky && !this.#findSticky(session, pass, now)) return undefined;
    const mayAsk = ticket
      ? now < ticket.expiresAt
      : session === undefined
        ? !orders.queueing
        : this.#ledger.holds(session);
    if (phase !== "ready" || !mayAsk) return undefined;
    if (!this.#ledger.hasRoomFor(session, this.#rules, orders.want === "serve")) {
      if (session !== undefined) this.#ledger.letGo(session);
      return undefined;
    }
    const placed = ticket !== undefined;
    const connection = { kind, session: isSticky ? undefined : session, placed, getsCookie, movedAt: now };
    return this.#open(connection, pass.sticky, now);
  }

  /**
   * The app's answer has issued this id. True if the answer must wait for an `announced` effect, because
   * the coordinator could not yet find the session for the client's next request.
   */
  issued(connection: Connection, key: string, now: number): boolean {
    if (this.#record.phase !== "ready" || !this.#ledger.connections.has(connection)) return false;
    if (!this.#sticky.has(key)) this.#beginSticky(key, connection.session ?? null, now);
    this.#ledger.join(connection, key);
    return this.#sticky.isUnannounced(key);
  }

  /** The app's answer shows that the sticky session is over when this connection closes. */
  ending(connection: Connection, key: string): void {
    if (connection.sticky?.has(key)) connection.sticky.set(key, true);
  }

  /** Counts what the object's own code does with the container. No cap applies. */
  enter(kind: Connection["kind"], now: number): Connection | undefined {
    const isRunning = this.#record.phase === "ready" || this.#record.phase === "starting";
    return isRunning
      ? this.#open({ kind, session: undefined, placed: false, movedAt: now }, undefined, now)
      : undefined;
  }

  moved(connection: Connection, from: "app" | "client", now: number): void {
    connection.movedAt = now;
    if (from === "app") this.#probes.heardFromApp();
  }

  /** A 202 is a job until a later probe gives the app's own count. */
  answered(connection: Connection, answer: Answer, latency: number, now: number): void {
    this.#reporter.noteAnswer(answer, latency);
    if (answer !== "unanswered") this.moved(connection, "app", now);
    if (answer === 101) connection.isUpgraded = true;
    if (answer !== 202 || !this.#ledger.connections.has(connection)) return;
    this.#ledger.addJob(connection.session, this.#rules.maxConnections * this.#rules.sessionOverflow, now);
    this.#probes.jobAccepted();
  }

  close(connection: Connection, reason: string, now: number): void {
    if (!this.#ledger.close(connection, now)) return;
    this.#note(connection, "connection.closed", reason, now);
    if (connection.getsCookie) this.#cookieExpectedUntil = now + STICKY_GRACE;
    this.#endOverdueSticky(now);
    if (this.#record.orders.want === "stop") this.#probes.askAgain();
  }

  /** Counts as use, so that the idle time begins again. */
  touch(now: number): void {
    this.#ledger.touch(now);
    this.#reporter.note(false);
  }

  ready(details: Details, now: number): void {
    if (this.#record.phase !== "starting") return;
    this.#save({ phase: "ready", details });
    this.#ledger.touch(now);
  }

  probed(outcome: ProbeOutcome, now: number): void {
    const missedBefore = this.#probes.missed;
    const count = this.#probes.finish(outcome);
    if (this.#record.phase !== "ready") return;
    if (this.#probes.missed !== missedBefore) this.#reporter.note(true);
    if (count !== undefined) this.#setJobs(count, now);
    if (!outcome.ok && this.#probes.isDead) {
      this.fail("unhealthy", `it missed ${this.#probes.missed} probes in a row: ${outcome.message}`, now);
    }
    this.#advance(now);
  }

  /** Gives up on the container, and destroys it. */
  fail(cause: Exit["cause"], message: string, now: number): void {
    if (this.#record.phase === "stopping" || this.#record.phase === "stopped") return;
    this.#save({ phase: "stopping", destroyAt: now, exit: { cause, code: null, message } });
    this.#cutAll("dead", now);
    this.#advance(now);
  }

  /** The container is known not to run. */
  exited(seen: Exit, now: number): void {
    if (this.#record.phase === "stopped") return;
    const exit = this.#record.exit ? { ...this.#record.exit, code: seen.code } : seen;
    this.#save({ phase: "stopped", exit });
    this.#setJobs(0, now);
    this.#effects.push({ type: "ended", exit });
  }

  /** The answer to a `report` effect: the coordinator's orders, or nothing if it could not be reached. */
  reported(orders: Orders | undefined, now: number): void {
    this.#reporter.returned(orders !== undefined);
    if (orders) this.obey(orders, now);
  }

  tick(now: number): void {
    if (now >= this.#tickedAt + TICK_INTERVAL) {
      this.#tickedAt = now;
      this.#cutIdle(now);
      this.#expireSticky(now);
      this.#advance(now);
    }
    if (this.#record.phase === "ready" && now >= this.#probes.dueAt(this.#ledger.jobs.count > 0)) {
      this.#probes.begin(now);
      this.#effects.push({ type: "probe" });
    }
    if (now >= this.#reportAt()) {
      this.#effects.push({ type: "report", report: this.report(now) });
      this.#reporter.sent(this.#ledger.usedSlots, now);
    }
  }

  report(now: number): Report {
    const { phase, orders, details, exit } = this.#record;
    const isServing = phase === "ready" && orders.want === "serve";
    this.#ledger.letGoOfIdle(now, isServing ? orders.rules.sessionTtl : 0);
    return {
      id: this.#id,
      at: now,
      obeyed: orders.seq,
      phase: phase === "ready" && !isServing ? "draining" : phase,
      connections: this.#ledger.connections.size,
      jobs: this.#ledger.jobs.count,
      idleSince: this.#ledger.idleSince,
      sessions: phase === "ready" ? this.#ledger.sessions() : [],
      sticky:
        phase === "ready" ? { sessions: this.#sticky.size, reserved: this.#sticky.reserved } : undefined,
      missedProbes: this.#probes.missed,
      details,
      exit,
      ...this.#reporter.figures(this.#ledger.usedSlots),
    };
  }

  /** Takes whatever step the orders and the clock call for. */
  #advance(now: number): void {
    const { phase, orders, startedAt } = this.#record;
    const isOrphan = now - this.#orderedAt >= ORPHAN_TIMEOUT;
    if (phase === "stopped") {
      // Until `startBy`, the record is what stops a late order from starting the container again.
      if ((orders.forgotten || isOrphan) && now >= orders.startBy) this.#effects.push({ type: "erase" });
    } else if (phase === "stopping") {
      if (now < this.#record.destroyAt) return;
      this.#record.destroyAt = now + DESTROY_RETRY;
      this.#effects.push({ type: "destroy" });
    } else if (orders.want === "kill") {
      this.#cutAll("forced", now);
      this.#terminate("stopped by force", now);
    } else if (phase === "starting") {
      const { startTimeout } = orders.rules;
      if (orders.want !== "serve") this.fail("stopped", "stopped while starting", now);
      else if (now - startedAt >= startTimeout) {
        this.fail(
          "never-ready",
          `it was not ready within START_TIMEOUT (${formatDuration(startTimeout)})`,
          now,
        );
      }
    } else if ((this.#mayStop(now) || isOrphan) && this.#ledger.load === 0 && this.#probes.isFresh) {
      this.#terminate(
        orders.want === "stop" ? "stopped" : "stopped itself, having lost its coordinator",
        now,
      );
    }
  }

  #mayStop(now: number): boolean {
    return this.#record.orders.want === "stop" && this.#sticky.size === 0 && now >= this.#cookieExpectedUntil;
  }

  #terminate(message: string, now: number): void {
    const destroyAt = now + this.#record.orders.rules.stopGrace;
    this.#save({ phase: "stopping", destroyAt, exit: { cause: "stopped", code: null, message } });
    this.#effects.push({ type: "terminate" });
  }

  #reportAt(): number {
    const { phase, orders } = this.#record;
    if (phase === "stopped" && orders.forgotten) return Infinity;
    return this.#reporter.dueAt(orders, this.#ledger.usedSlots);
  }

  #open(connection: Connection, sticky: string[] | undefined, now: number): Connection {
    this.#ledger.open(connection);
    for (const key of sticky ?? []) this.#ledger.join(connection, key);
    this.#note(connection, "connection.opened", "WebSocket", now);
    return connection;
  }

  #note(
    { kind, session: named, sticky, placed }: Connection,
    type: `connection.${"opened" | "closed"}`,
    reason: string,
    at: number,
  ): void {
    const session = named ?? sticky?.keys().next().value;
    if (kind === "websocket")
      this.#reporter.noteActivity({ at, type, session, reason, load: this.#ledger.load });
    else this.#reporter.note(placed);
  }

  /** A cookie's session begins when the cookie first comes back, so one that never does costs nothing. */
  #findSticky(key: string, { ticket, cookieIssuedAt = -Infinity }: Pass, now: number): boolean {
    if (this.#record.phase !== "ready") return false;
    if (this.#sticky.has(key)) return true;
    const isFresh = now - cookieIssuedAt < Math.max(this.#rules.sessionTtl, STICKY_GRACE);
    if (isFresh && !this.#isDrainOverdue(now)) this.#beginSticky(key, null, now);
    // The coordinator believes that it is here, and would go on sending its requests.
    else if (ticket) this.#noteEnd(key, "its container no longer has it", now);
    return this.#sticky.has(key);
  }

  #beginSticky(key: string, owner: string | null, now: number): void {
    this.#sticky.begin(key, owner, now);
    this.#reporter.note(true);
  }

  #expireSticky(now: number): void {
    const { reserved } = this.#sticky;
    this.#sticky.expire(this.#rules.sessionTtl, now);
    this.#endOverdueSticky(now);
    if (this.#sticky.reserved !== reserved) this.#reporter.note(false);
  }

  #isDrainOverdue(now: number): boolean {
    return now - (this.#record.drainingSince ?? Infinity) >= this.#rules.sessionDrainTimeout;
  }

  #endOverdueSticky(now: number): void {
    if (this.#isDrainOverdue(now))
      this.#sticky.endIdle("its container had been draining for SESSION_DRAIN_TIMEOUT", now);
  }

  #noteEnd(session: string, reason: string, at: number): void {
    this.#reporter.noteActivity({ at, type: "session.released", session, reason, load: this.#ledger.load });
  }

  #setJobs(count: number, now: number): void {
    const before = this.#ledger.jobs;
    const jobs = { count, sessions: count > 0 ? before.sessions : [] };
    this.#ledger.setJobs(jobs, now);
    if (count !== before.count) this.#reporter.note(false);
    if (JSON.stringify(jobs) !== JSON.stringify(this.#record.jobs)) this.#save({ jobs });
  }

  #cutIdle(now: number): void {
    const { socketIdleTimeout, streamIdleTimeout } = this.#rules;
    for (const connection of this.#ledger.connections) {
      const limit = connection.isUpgraded ? socketIdleTimeout : streamIdleTimeout;
      const isLimited = limit > 0 && connection.kind !== "work";
      if (isLimited && now - connection.movedAt >= limit) this.#cut(connection, "idle", now);
    }
  }

  #cutAll(why: "forced" | "dead", now: number): void {
    for (const connection of this.#ledger.connections) this.#cut(connection, why, now);
  }

  #cut(connection: Connection, why: "forced" | "idle" | "dead", now: number): void {
    this.#effects.push({ type: "cut", connection, why });
    this.close(connection, CUT_REASONS[why], now);
  }

  /** Whatever is worth storing is worth telling the coordinator at once. */
  #save(changes: Partial<KeeperRecord>): void {
    Object.assign(this.#record, changes);
    this.#isDirty = true;
    this.#reporter.note(true);
  }
}
