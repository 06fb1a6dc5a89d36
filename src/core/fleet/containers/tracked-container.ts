import { containerId, type Report } from "../../messages.ts";
import type { ContainerRecord } from "../records.ts";
import { RecentTraffic } from "./recent-traffic.ts";

/** One missed probe changes nothing. From this many on, a container gets no new sessions. */
const UNHEALTHY_AFTER_MISSES = 2;

/** A container as the coordinator sees it: a stored record, its last report, and the tickets given out since. */
export class ContainerEntry {
  readonly id: string;
  readonly record: ContainerRecord;
  /** The last report without its lists, which would be a second copy of every session's id. */
  report: Omit<Report, "sessions" | "tickets" | "activity"> | undefined;
  heardAt: number;
  /** Whether its Durable Object has missed several reports in a row. */
  isSilent = false;
  /** Since when its requests have hung, if that is taken for a fault of its own. */
  hangingSince: number | undefined;
  /** The number of the last orders that were sent unasked, and when they were sent. */
  orderedSeq = 0;
  orderedAt = 0;
  /** When it last got a ticket. It does not count as idle before that. */
  placedAt: number;
  /** When a gateway was last told to send it requests that have no session. */
  routedAt = Number.NEGATIVE_INFINITY;
  /** When each of its unused tickets expires, oldest first. */
  readonly tickets = new Map<number, number>();
  /** How many of those are so late that their slots have been given up. They can still be presented. */
  lapsedTickets = 0;
  /** Whether it stays in routing and in the count while it fails its probes, because no replacement would help. */
  isExcused = false;
  readonly recent = new RecentTraffic();
  /** After the coordinator restarts, tickets that it does not remember can reach the container until then. */
  unsureUntil = 0;

  constructor(record: ContainerRecord, now: number) {
    this.id = containerId(record.number);
    this.record = record;
    this.heardAt = now;
    this.placedAt = record.createdAt;
  }

  /** Connections and jobs. */
  get work(): number {
    return this.report ? this.report.connections + this.report.jobs : 0;
  }

  /** Slots that are promised to requests on their way. */
  get promised(): number {
    return this.tickets.size - this.lapsedTickets;
  }

  /** Slots that are promised, or kept free for sticky sessions. */
  get reserved(): number {
    return this.promised + (this.report?.sticky?.reserved ?? 0);
  }

  get load(): number {
    return this.work + this.reserved;
  }

  get stickySessions(): number {
    return this.report?.sticky?.sessions ?? 0;
  }

  get isHealthy(): boolean {
    const isAnswering = !this.isSilent && this.hangingSince === undefined;
    return isAnswering && (this.report?.missedProbes ?? 0) < UNHEALTHY_AFTER_MISSES;
  }

  /** Whether its health lets it take requests. */
  get isUsable(): boolean {
    return this.isHealthy || (this.isExcused && !this.isSilent);
  }

  /** Whether it counts towards the fleet's size. */
  get isActive(): boolean {
    return this.record.state === "starting" || (this.record.state === "ready" && this.isUsable);
  }

  /** Whether it is known to take new work when it has room. */
  get isServing(): boolean {
    return this.record.state === "ready" && this.isUsable && this.report?.phase === "ready";
  }

  get isLeaving(): boolean {
    return this.record.state === "draining" || this.record.state === "stopping";
  }

  get idleSince(): number | null {
    const since = this.report?.idleSince ?? null;
    // Its owner may be on the way with a forgotten ticket, and has no other container to go to.
    const isExpected = this.record.owner !== null && this.unsureUntil > 0;
    const isNeeded = this.load + this.tickets.size > 0 || this.stickySessions > 0 || isExpected;
    return since === null || isNeeded ? null : Math.max(since, this.placedAt);
  }
}

/** What code outside this folder gets. It changes a container through the methods of `Containers`. */
export type TrackedContainer = Readonly<Omit<ContainerEntry, "record" | "tickets" | "recent">> & {
  readonly recent: Omit<RecentTraffic, "add">;
  readonly record: Readonly<ContainerRecord>;
  readonly tickets: ReadonlyMap<number, number>;
};

/** Sorts the containers that are cheapest to give up to the front. */
export function byLeastUsed(a: TrackedContainer, b: TrackedContainer): number {
  return a.load - b.load || a.stickySessions - b.stickySessions;
}

/** Every `TrackedContainer` is a read-only view of an entry. Only this folder may look behind it. */
export function entryOf(container: TrackedContainer): ContainerEntry {
  return container as ContainerEntry;
}
