import type { Pass, Report } from "../messages.ts";
import { isStickyKey } from "../sticky.ts";
import type { ContainerContext } from "./context.ts";
import { type Answer, Failures, isFailure, sessionOf } from "./failures.ts";
import { type JobCount, recounted, withJob } from "./jobs.ts";
import { type Connection, type CutReason, LoadTracker } from "./load-tracker.ts";
import type { Probes } from "./probes.ts";
import type { SupervisorOutput } from "./record.ts";
import { STICKY_GRACE, type StickyRecord, StickySessions } from "./sticky-sessions.ts";

const CUT_REASONS: Record<CutReason, string> = {
  forced: "closed by force",
  idle: "it was silent for too long",
  late: "the app did not answer in time",
  dead: "its container is dead",
};

/** Admits or refuses a container's connections, and follows each until it closes. */
export class Connections {
  readonly #context: ContainerContext;
  readonly #probes: Probes;
  readonly #tracker: LoadTracker;
  readonly #sticky: StickySessions;
  readonly #failures = new Failures();
  /** A browser that was just handed a cookie may come back until then. */
  #cookieExpectedUntil = 0;

  constructor(
    context: ContainerContext,
    probes: Probes,
    sticky: Iterable<[string, StickyRecord]>,
    now: number,
  ) {
    this.#context = context;
    this.#probes = probes;
    this.#sticky = new StickySessions(sticky, context.sequence, (...end) => this.#noteEnd(...end), now);
    this.#tracker = new LoadTracker(context.record.jobs, this.#sticky, now);
  }

  /** Connections and jobs. */
  get load(): number {
    return this.#tracker.load;
  }

  /** The load, and the slots that are reserved for sticky sessions. */
  get usedSlots(): number {
    return this.#tracker.usedSlots;
  }

  get hasJobs(): boolean {
    return this.#tracker.jobs.count > 0;
  }

  /** Whether some client has its state here, or is about to. */
  hasStickySessions(now: number): boolean {
    return this.#sticky.size > 0 || now < this.#cookieExpectedUntil;
  }

  /** Gives nothing if the request must ask the coordinator. A cached route cannot begin a named session. */
  admit(pass: Pass, kind: Connection["kind"], now: number): Connection | undefined {
    const { session, ticket, getsCookie } = pass;
    const { record, rules, reporter } = this.#context;
    const { phase, orders } = record;
    if (ticket) reporter.noteTicket(ticket.id);
    if (phase !== "ready") return undefined;
    const isSticky = isStickyKey(session);
    if (isSticky && !this.#findSticky(session, pass, now)) return undefined;
    const mayAsk = ticket
      ? now < ticket.expiresAt
      : session === undefined
        ? !orders.queueing
        : this.#tracker.hasLease(session);
    if (!mayAsk) return undefined;
    const isDraining = orders.want !== "serve";
    // A new job would prolong the drain. A read may be asking about the old job, which only this container knows.
    if (isDraining && pass.isWrite && session !== undefined && this.#tracker.isProbablyDone(session))
      this.release(session);
    if (!this.#tracker.hasRoomFor(session, rules, !isDraining)) {
      if (session !== undefined) this.#tracker.endLease(session);
      return undefined;
    }
    const placed = ticket !== undefined;
    const connection = { kind, session: isSticky ? undefined : session, placed, getsCookie, movedAt: now };
    return this.#open(connection, pass.sticky, now);
  }

  /** Admits a session whose Worker code is going to call the container's stub. False if it must ask the coordinator. */
  lend(pass: Pass, now: number): boolean {
    const connection = this.admit(pass, "work", now);
    if (connection === undefined) return false;
    if (connection.session !== undefined) this.#tracker.lend(connection.session, now);
    this.close(connection, "finished", now);
    return true;
  }

  /**
   * Counts what the Worker's own code does with the container. No cap applies. It keeps the session `borrower` open,
   * or if that is not known, every session for which the stub has just been taken.
   */
  enter(kind: Connection["kind"], now: number, borrower?: string): Connection | undefined {
    const { phase } = this.#context.record;
    if (phase !== "ready" && phase !== "starting") return undefined;
    const session = borrower !== undefined && this.#tracker.hasLease(borrower) ? borrower : undefined;
    const borrowers = borrower === undefined ? this.#tracker.borrowers : [];
    return this.#open({ kind, session, borrowers, placed: false, movedAt: now }, undefined, now);
  }

  /** The session is over. What it has open goes on, but its next request begins a new session. */
  release(session: string): void {
    this.#tracker.detach(session);
    this.#context.save({ jobs: this.#tracker.jobs });
  }

  /**
   * The app's answer has issued this id. True if the answer must wait for an `announced` effect, because
   * the coordinator could not yet find the session for the client's next request.
   */
  issued(connection: Connection, key: string, now: number): boolean {
    if (this.#context.record.phase !== "ready" || !this.#tracker.connections.has(connection)) return false;
    // The app has answered, so a wait for the coordinator is not its silence.
    connection.isAnswered = true;
    this.#failures.resetStall(now);
    if (!this.#sticky.has(key)) this.#beginSticky(key, connection.session ?? null, now);
    this.#tracker.join(connection, key);
    return this.#sticky.isUnannounced(key);
  }

  /** The app's answer shows that the sticky session is over when this connection closes. */
  ending(connection: Connection, key: string): void {
    if (connection.sticky?.has(key)) connection.sticky.set(key, true);
  }

  moved(connection: Connection, from: "app" | "client", now: number): void {
    connection.movedAt = now;
    if (from === "app") this.#probes.heardFromApp(now);
  }

  /** A 202 counts as a job until a later probe gives the app's own count. */
  answered(connection: Connection, answer: Answer, latency: number, now: number, jobId?: string): void {
    const { reporter, rules } = this.#context;
    const tracker = this.#tracker;
    reporter.noteRequest(latency, isFailure(answer));
    this.#failures.noteAnswer(connection, answer, now);
    connection.isAnswered = true;
    if (answer !== "unanswered") this.moved(connection, "app", now);
    if (answer === 101) connection.isUpgraded = true;
    // A client's retry can cross its own goodbye. The app then says that it does not know the session.
    if (connection.revived && (answer === 400 || answer === 404)) this.ending(connection, connection.revived);
    if (answer !== 202 || !tracker.connections.has(connection)) return;
    const job = { session: connection.session ?? null, id: jobId };
    tracker.setJobs(withJob(tracker.jobs, job, rules.maxConnections * rules.sessionOverflow), now);
    this.#probes.jobAccepted();
  }

  close(connection: Connection, reason: string, now: number): void {
    if (!this.#tracker.close(connection, now)) return;
    this.#failures.noteClose(connection, now);
    this.#note(connection, "connection.closed", reason, now);
    if (connection.getsCookie) this.#cookieExpectedUntil = now + STICKY_GRACE;
    this.#endOverdueSticky(now);
    if (this.#context.record.orders.want === "stop") this.#probes.askAgain();
  }

  /** Counts as use, so that the container's idle time begins again. */
  touch(now: number): void {
    this.#tracker.touch(now);
    this.#context.reporter.note(false);
  }

  countJobs(found: JobCount, now: number): void {
    const before = this.#tracker.jobs;
    const jobs = recounted(before, found);
    this.#tracker.setJobs(jobs, now);
    if (jobs.count !== before.count) this.#context.reporter.note(false);
    if (JSON.stringify(jobs) !== JSON.stringify(this.#context.record.jobs)) this.#context.save({ jobs });
  }

  /** Requests that waited while the app was paused or not ready do not show that it hangs. */
  excuseWaiting(now: number): void {
    this.#failures.resetStall(now);
  }

  /** The coordinator has applied the report with this number. */
  acknowledge(seq: number): void {
    const keys = this.#sticky.acknowledge(seq);
    if (keys.length > 0) this.#context.effect({ type: "announced", keys });
  }

  /** Cuts the connections that have been silent for too long, and ends the sticky sessions whose time is up. */
  expire(now: number): void {
    const { rules, reporter } = this.#context;
    for (const connection of this.#tracker.connections) {
      const limit = connection.isUpgraded ? rules.socketIdleTimeout : rules.streamIdleTimeout;
      const isPast = (time: number): boolean => time > 0 && now - connection.movedAt >= time;
      if (connection.kind === "work") continue;
      if (isPast(limit)) this.#cut(connection, "idle", now);
      else if (!connection.isAnswered && isPast(rules.responseHeaderTimeout))
        this.#cut(connection, "late", now);
    }
    this.#tracker.expireLoans(now);
    const { reserved } = this.#sticky;
    this.#sticky.expire(rules.sessionTtl, now);
    this.#endOverdueSticky(now);
    if (this.#sticky.reserved !== reserved) reporter.note(false);
  }

  cutAll(why: CutReason, now: number): void {
    for (const connection of this.#tracker.connections) this.#cut(connection, why, now);
  }

  figures(
    now: number,
  ): Pick<Report, "connections" | "jobs" | "idleSince" | "sessions" | "sticky" | "failing" | "stalled"> {
    const { record, rules } = this.#context;
    const tracker = this.#tracker;
    const isReady = record.phase === "ready";
    // A draining container gives up its idle sessions at once, so that they can move.
    tracker.expireLeases(now, isReady && record.orders.want === "serve" ? rules.sessionTtl : 0);
    return {
      ...this.#failures.figures(tracker.connections, now),
      connections: tracker.connections.size,
      jobs: tracker.jobs.count,
      idleSince: tracker.idleSince,
      sessions: isReady ? tracker.sessions() : [],
      sticky: isReady ? { sessions: this.#sticky.size, reserved: this.#sticky.reserved } : undefined,
    };
  }

  takeStickyChanges(): SupervisorOutput["sticky"] {
    return this.#sticky.takeChanges();
  }

  #open(connection: Connection, sticky: string[] | undefined, now: number): Connection {
    this.#tracker.open(connection);
    for (const key of sticky ?? []) this.#tracker.join(connection, key);
    this.#note(connection, "connection.opened", "WebSocket", now);
    return connection;
  }

  #cut(connection: Connection, why: CutReason, now: number): void {
    this.#context.effect({ type: "cut", connection, why });
    this.close(connection, CUT_REASONS[why], now);
  }

  /** Only WebSockets are worth an event each. */
  #note(connection: Connection, type: `connection.${"opened" | "closed"}`, reason: string, at: number): void {
    const { reporter } = this.#context;
    const session = sessionOf(connection);
    if (connection.kind === "websocket")
      reporter.noteActivity({ at, type, session, reason, load: this.load });
    else reporter.note(connection.placed);
  }

  /** A cookie's session begins when the cookie first comes back, so one that never does costs nothing. */
  #findSticky(key: string, { ticket, cookieIssuedAt = -Infinity }: Pass, now: number): boolean {
    if (this.#sticky.has(key)) return true;
    const isFresh = now - cookieIssuedAt < Math.max(this.#context.rules.sessionTtl, STICKY_GRACE);
    if (isFresh && !this.#isDrainOverdue(now) && !this.#isCrowded(now)) this.#beginSticky(key, null, now);
    // The coordinator believes that it is here, and would go on sending its requests.
    else if (ticket) this.#noteEnd(key, "its container no longer has it", now);
    return this.#sticky.has(key);
  }

  /**
   * A cookie reserves no slot, so more may come back than fit. Short requests just wait their turn. But lasting
   * connections would lock everyone out, so from halfway into the overflow, newcomers must begin again elsewhere.
   */
  #isCrowded(now: number): boolean {
    const { maxConnections, sessionOverflow } = this.#context.rules;
    const limit = (maxConnections * (1 + sessionOverflow)) / 2;
    const isLasting = ({ kind, isAnswered, movedAt }: Connection): boolean =>
      kind !== "http" || isAnswered || now - movedAt >= STICKY_GRACE;
    return this.load >= limit && [...this.#tracker.connections].filter(isLasting).length >= limit;
  }

  #beginSticky(key: string, owner: string | null, now: number): void {
    this.#sticky.begin(key, owner, now);
    this.#context.reporter.note(true);
  }

  #isDrainOverdue(now: number): boolean {
    const { record, rules } = this.#context;
    return now - (record.drainingSince ?? Infinity) >= rules.sessionDrainTimeout;
  }

  #endOverdueSticky(now: number): void {
    if (this.#isDrainOverdue(now))
      this.#sticky.endIdle("its container had been draining for SESSION_DRAIN_TIMEOUT", now);
  }

  #noteEnd(session: string, reason: string, at: number): void {
    this.#context.reporter.noteActivity({ at, type: "session.released", session, reason, load: this.load });
  }
}
