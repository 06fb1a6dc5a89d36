import { containerId, type Report } from "../messages.ts";
import type { MemberRecord } from "./records.ts";
import type { Session } from "./sessions.ts";

/** One miss changes nothing. From this many on, a container gets no new sessions. */
const SUSPECT_AFTER_MISSES = 2;

export interface Reservation {
  session: Session | undefined;
  expiresAt: number;
}

/** A container as the coordinator sees it: a stored record, its last report, and promises made since. */
export class Member {
  readonly id: string;
  readonly record: MemberRecord;
  /** Without its lists, which would hold a second copy of every session's id. */
  report: Omit<Report, "sessions" | "tickets" | "activity"> | undefined;
  heardAt: number;
  isSilent = false;
  /** The last orders that were sent unasked, and when. */
  orderedSeq = 0;
  orderedAt = 0;
  /** When a slot was last promised. It is not idle before that. */
  placedAt: number;
  readonly reservations = new Map<number, Reservation>();
  /** After a coordinator restart, tickets that nobody remembers can arrive until then. */
  unsureUntil = 0;
  readonly sessions = new Set<Session>();
  /** Those of its sessions that its last report listed. */
  held: Session[] = [];

  constructor(record: MemberRecord, now: number) {
    this.id = containerId(record.number);
    this.record = record;
    this.heardAt = now;
    this.placedAt = record.createdAt;
  }

  /** Connections and jobs. */
  get work(): number {
    return this.report ? this.report.connections + this.report.jobs : 0;
  }

  /** Slots that are promised to tickets, or kept free for sticky sessions. */
  get reserved(): number {
    return this.reservations.size + (this.report?.sticky?.reserved ?? 0);
  }

  get load(): number {
    return this.work + this.reserved;
  }

  get stickySessions(): number {
    return this.report?.sticky?.sessions ?? 0;
  }

  get isHealthy(): boolean {
    return !this.isSilent && (this.report?.missedProbes ?? 0) < SUSPECT_AFTER_MISSES;
  }

  /** Whether it counts towards the fleet's size. */
  get isActive(): boolean {
    return this.record.state === "starting" || (this.record.state === "ready" && this.isHealthy);
  }

  /** Whether it is known to take new work, room permitting. */
  get isServing(): boolean {
    return this.record.state === "ready" && this.isHealthy && this.report?.phase === "ready";
  }

  get isLeaving(): boolean {
    return this.record.state === "draining" || this.record.state === "stopping";
  }

  get idleSince(): number | null {
    const since = this.report?.idleSince ?? null;
    // Its owner may be on the way with a ticket that nobody remembers, and has nowhere else to go.
    const isExpected = this.record.owner !== null && this.unsureUntil > 0;
    const isNeeded = this.load > 0 || this.stickySessions > 0 || isExpected;
    return since === null || isNeeded ? null : Math.max(since, this.placedAt);
  }
}
