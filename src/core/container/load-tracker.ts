import { SECOND } from "../../protocol/duration.ts";
import type { Report, Rules } from "../messages.ts";
import { isStickyKey } from "../sticky.ts";
import type { StickySessions } from "./sticky-sessions.ts";

/** How long an idle session may come back without asking the coordinator. */
const SESSION_LEASE = 30 * SECOND;
const MOST_LEASES = 1000;

export type CutReason = "forced" | "idle" | "dead";

export interface Connection {
  /** `work` is Worker code that is using the container, such as an `exec`. */
  readonly kind: "http" | "websocket" | "work";
  /** The session that the client named. */
  readonly session: string | undefined;
  /** The sticky sessions that it belongs to, each with whether it is that session's last connection. */
  sticky?: Map<string, boolean>;
  readonly getsCookie?: boolean | undefined;
  /** Whether it came with a ticket, so that the coordinator is waiting to hear of its end. */
  readonly placed: boolean;
  /** When it last moved a byte. */
  movedAt: number;
  /** Whether the app has agreed to a WebSocket. Until then it is an HTTP exchange, which may not be silent for ever. */
  isUpgraded?: boolean;
}

/** Background work: how much, and the sessions that it may belong to. */
export interface Jobs {
  count: number;
  sessions: string[];
}

/** One container's load, counted where it happens, and the sessions that it admits without a ticket. */
export class LoadTracker {
  readonly connections = new Set<Connection>();
  readonly sticky: StickySessions;
  idleSince: number | null;
  readonly #open = new Map<string, number>();
  /** Idle sessions that still have a lease, oldest first. */
  readonly #idle = new Map<string, number>();
  #jobs: Jobs;

  constructor(jobs: Jobs, sticky: StickySessions, now: number) {
    this.sticky = sticky;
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
    return this.load + this.sticky.reserved;
  }

  isOpen(session: string): boolean {
    if (isStickyKey(session)) return this.sticky.has(session);
    return this.#open.has(session) || this.#jobs.sessions.includes(session) || this.sticky.isOwner(session);
  }

  hasLease(session: string): boolean {
    return this.isOpen(session) || this.#idle.has(session);
  }

  /** An open session may overflow the cap, and may join a container that takes nobody else. */
  hasRoomFor(session: string | undefined, rules: Required<Rules>, takesNew: boolean): boolean {
    const cap = rules.maxConnections;
    if (session !== undefined && this.isOpen(session)) return this.load < cap * rules.sessionOverflow;
    return takesNew && this.usedSlots < cap;
  }

  open(connection: Connection): void {
    this.connections.add(connection);
    this.idleSince = null;
    const { session } = connection;
    if (session === undefined) return;
    this.#open.set(session, (this.#open.get(session) ?? 0) + 1);
    this.#idle.delete(session);
  }

  /** Counts an open connection as a use of a sticky session that this container has. */
  join(connection: Connection, key: string): void {
    if (!this.sticky.has(key) || connection.sticky?.has(key)) return;
    connection.sticky ??= new Map();
    connection.sticky.set(key, false);
    this.sticky.opened(key);
  }

  /** False if it was closed already. */
  close(connection: Connection, now: number): boolean {
    if (!this.connections.delete(connection)) return false;
    const { session, sticky } = connection;
    for (const [key, isLast] of sticky ?? []) this.sticky.closed(key, isLast, now);
    if (session !== undefined) {
      const left = (this.#open.get(session) ?? 1) - 1;
      if (left > 0) this.#open.set(session, left);
      else this.#open.delete(session);
      this.#rest(session, now);
    }
    this.touch(now);
    return true;
  }

  addJob(session: string | undefined, mostSessions: number, now: number): void {
    const { count, sessions } = this.#jobs;
    const owners =
      session === undefined ? sessions : [...sessions.filter((other) => other !== session), session];
    this.setJobs({ count: count + 1, sessions: owners.slice(-mostSessions) }, now);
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

  expireLeases(now: number, sessionTtl: number): void {
    for (const [session, since] of this.#idle) {
      if (now - since < Math.min(SESSION_LEASE, sessionTtl)) return;
      this.#idle.delete(session);
    }
  }

  sessions(): Report["sessions"] {
    const listed: Report["sessions"] = [...this.#idle, ...this.sticky.list()];
    const open = new Set([...this.#open.keys(), ...this.#jobs.sessions, ...this.sticky.owners()]);
    for (const session of open) listed.push([session, null]);
    return listed;
  }

  #rest(session: string, now: number): void {
    if (this.isOpen(session)) return;
    this.#idle.set(session, now);
    if (this.#idle.size > MOST_LEASES) this.#idle.delete(this.#idle.keys().next().value as string);
  }
}
