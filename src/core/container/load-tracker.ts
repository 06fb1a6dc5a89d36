import { SECOND } from "../../protocol/duration.ts";
import type { FullRules, Report } from "../messages.ts";
import { isStickyKey } from "../sticky.ts";
import { isProbablyDone, type Jobs, withoutSession } from "./jobs.ts";
import type { StickySessions } from "./sticky-sessions.ts";

/** How long an idle session may come back without asking the coordinator. */
const SESSION_LEASE = 30 * SECOND;
const MOST_LEASES = 1000;
/** How long after `getContainer` a session counts as open, while the Worker's code is about to call the stub. */
const LOAN_TIME = 2 * SECOND;

/** `late`: the app sent no headers within `RESPONSE_HEADER_TIMEOUT`. */
export type CutReason = "forced" | "idle" | "late" | "dead";

export interface Connection {
  /** `work` is Worker code that is using the container, such as an `exec`. */
  readonly kind: "http" | "websocket" | "work";
  /** The session that the client named, until that is released. */
  session: string | undefined;
  /** For a call to the stub that does not say whose it is: every session that it may belong to. */
  borrowers?: string[];
  /** The sticky sessions that it belongs to, each with whether it is that session's last connection. */
  sticky?: Map<string, boolean>;
  /** The client's address, if it is known. */
  address?: string | undefined;
  readonly getsCookie?: boolean | undefined;
  /** Whether it came with a ticket, so that the coordinator is waiting to hear of its end. */
  readonly placed: boolean;
  /** When it last moved a byte. */
  movedAt: number;
  /** Whether the app has sent a status, or has dropped the connection instead. */
  isAnswered?: boolean;
  /** A sticky session that was about to end when this request came. */
  revived?: string;
  /** Whether the app has agreed to a WebSocket. Until then it is an HTTP exchange, which may not be silent for ever. */
  isUpgraded?: boolean;
}

/** One container's load, counted where it happens, and the sessions that it admits without a ticket. */
export class LoadTracker {
  readonly connections = new Set<Connection>();
  idleSince: number | null;
  readonly #sticky: StickySessions;
  /** How many connections each session has. */
  readonly #open = new Map<string, number>();
  /** Idle sessions that still have a lease, oldest first. */
  readonly #idle = new Map<string, number>();
  /** When the Worker's code last took the stub for each session, oldest first. */
  readonly #lent = new Map<string, number>();
  #jobs: Jobs;

  constructor(jobs: Jobs, sticky: StickySessions, now: number) {
    this.#sticky = sticky;
    this.#jobs = jobs;
    this.idleSince = jobs.count > 0 ? null : now;
  }

  get jobs(): Jobs {
    return this.#jobs;
  }

  get load(): number {
    return this.connections.size + this.#jobs.count;
  }

  /** The load, and the slots that are reserved for sticky sessions. */
  get usedSlots(): number {
    return this.load + this.#sticky.reserved;
  }

  get borrowers(): string[] {
    return [...this.#lent.keys()];
  }

  isOpen(session: string): boolean {
    if (isStickyKey(session)) return this.#sticky.has(session);
    return this.#isInUse(session) || this.#jobs.sessions.includes(session);
  }

  hasLease(session: string): boolean {
    return this.isOpen(session) || this.#idle.has(session);
  }

  /** Whether all that keeps the session here is a job that has probably ended. */
  isProbablyDone(session: string): boolean {
    return !this.#isInUse(session) && isProbablyDone(this.#jobs, session);
  }

  /** An open session may overflow the cap, and may join a container that takes nobody else. */
  hasRoomFor(session: string | undefined, rules: FullRules, takesNew: boolean): boolean {
    const cap = rules.maxConnections;
    if (session !== undefined && this.isOpen(session)) return this.load < cap * rules.sessionOverflow;
    return takesNew && this.usedSlots < cap;
  }

  open(connection: Connection): void {
    this.connections.add(connection);
    this.idleSince = null;
    if (connection.session !== undefined) this.#enter(connection.session);
    for (const session of connection.borrowers ?? []) this.#enter(session);
  }

  /** Counts an open connection as a use of a sticky session that this container has. */
  join(connection: Connection, key: string): void {
    if (!this.#sticky.has(key) || connection.sticky?.has(key)) return;
    connection.sticky ??= new Map();
    connection.sticky.set(key, false);
    if (this.#sticky.isEnding(key)) connection.revived = key;
    this.#sticky.opened(key);
  }

  /** False if it was closed already. */
  close(connection: Connection, now: number): boolean {
    if (!this.connections.delete(connection)) return false;
    for (const [key, isLast] of connection.sticky ?? []) this.#sticky.closed(key, isLast, now);
    if (connection.session !== undefined) this.#leave(connection.session, now);
    for (const session of connection.borrowers ?? []) this.#leave(session, now);
    this.touch(now);
    return true;
  }

  lend(session: string, now: number): void {
    for (const sessions of [this.#idle, this.#lent]) sessions.delete(session);
    this.#lent.set(session, now);
  }

  expireLoans(now: number): void {
    for (const [session, lentAt] of this.#lent) {
      if (now - lentAt < LOAN_TIME) return;
      this.#lent.delete(session);
      this.#rest(session, now);
    }
  }

  setJobs(jobs: Jobs, now: number): void {
    const before = this.#jobs;
    this.#jobs = jobs;
    for (const session of before.sessions) this.#rest(session, now);
    if (jobs.count !== before.count) this.touch(now);
  }

  touch(now: number): void {
    this.idleSince = this.load > 0 ? null : now;
  }

  /** Gives up an idle session, so that the coordinator may move it. */
  endLease(session: string): void {
    this.#idle.delete(session);
  }

  /** Gives up a session whatever it has open. Its connections and jobs go on, and belong to nobody. */
  detach(session: string): void {
    for (const connection of this.#open.has(session) ? this.connections : []) {
      if (connection.session === session) connection.session = undefined;
      connection.borrowers &&= connection.borrowers.filter((other) => other !== session);
    }
    for (const sessions of [this.#open, this.#idle, this.#lent]) sessions.delete(session);
    this.#jobs = withoutSession(this.#jobs, session);
  }

  expireLeases(now: number, sessionTtl: number): void {
    for (const [session, since] of this.#idle) {
      if (now - since < Math.min(SESSION_LEASE, sessionTtl)) return;
      this.#idle.delete(session);
    }
  }

  sessions(): Report["sessions"] {
    const listed: Report["sessions"] = [...this.#idle, ...this.#sticky.list()];
    const open = new Set([
      ...this.#open.keys(),
      ...this.#lent.keys(),
      ...this.#jobs.sessions,
      ...this.#sticky.owners(),
    ]);
    for (const session of open) listed.push([session, null]);
    return listed;
  }

  #isInUse(session: string): boolean {
    return this.#open.has(session) || this.#lent.has(session) || this.#sticky.isOwner(session);
  }

  #enter(session: string): void {
    this.#open.set(session, (this.#open.get(session) ?? 0) + 1);
    this.#idle.delete(session);
  }

  #leave(session: string, now: number): void {
    const left = (this.#open.get(session) ?? 1) - 1;
    if (left > 0) this.#open.set(session, left);
    else this.#open.delete(session);
    this.#rest(session, now);
  }

  #rest(session: string, now: number): void {
    if (this.isOpen(session)) return;
    this.#idle.set(session, now);
    if (this.#idle.size > MOST_LEASES) this.#idle.delete(this.#idle.keys().next().value as string);
  }
}
