import { SECOND } from "../../protocol/duration.ts";
import { noTraffic, recordRequest, type Traffic } from "../../protocol/traffic.ts";
import { type Activity, DELAYS_PER_HEARTBEAT, type Orders, type Report } from "../messages.ts";
import type { Sequence } from "../sequence.ts";

const MOST_ACTIVITY = 500;
const LONGEST_RETRY_DELAY = 5 * SECOND;

/** What a container has yet to tell its coordinator, and when it should. One report travels at a time. */
export class Reporter {
  /** The highest load that the coordinator may believe in. */
  #reportedLoad = 0;
  readonly #sequence: Sequence;
  readonly #traffic: Traffic = noTraffic();
  /** Both are repeated until a report that carried them is acknowledged. */
  #tickets: { id: number; seq: number }[] = [];
  #activity: Activity[] = [];
  #pending: "none" | "routine" | "urgent" = "urgent";
  #sentAt: number;
  #inFlight = false;
  #failures = 0;

  constructor(sequence: Sequence, now: number) {
    this.#sequence = sequence;
    this.#sentAt = now;
  }

  note(isUrgent: boolean): void {
    if (isUrgent) this.#pending = "urgent";
    else if (this.#pending === "none") this.#pending = "routine";
  }

  noteTicket(id: number): void {
    this.#tickets.push({ id, seq: this.#sequence.next() });
    this.note(true);
  }

  noteActivity(activity: Omit<Activity, "seq">): void {
    if (this.#activity.push({ ...activity, seq: this.#sequence.next() }) > MOST_ACTIVITY)
      this.#activity.shift();
    this.note(true);
  }

  noteRequest(latency: number, hasFailed: boolean): void {
    recordRequest(this.#traffic, latency, hasFailed);
    this.note(false);
  }

  acknowledge(seq: number): void {
    this.#tickets = this.#tickets.filter((ticket) => ticket.seq > seq);
    this.#activity = this.#activity.filter((activity) => activity.seq > seq);
  }

  dueAt({ reportDelay, queueing, want, rules }: Orders, load: number): number {
    if (this.#inFlight) return Number.POSITIVE_INFINITY;
    if (this.#failures > 0) return this.#sentAt + Math.min(100 * 2 ** this.#failures, LONGEST_RETRY_DELAY);
    const hasRoomAgain = load < rules.maxConnections && this.#reportedLoad >= rules.maxConnections;
    const isAwaited = load < this.#reportedLoad && (queueing || want !== "serve" || hasRoomAgain);
    // A short gap gathers a burst into one report.
    if (isAwaited || this.#pending === "urgent") return this.#sentAt + reportDelay / 50;
    return this.#sentAt + reportDelay * (this.#pending === "routine" ? 1 : DELAYS_PER_HEARTBEAT);
  }

  sent(load: number, now: number): void {
    this.#reportedLoad = load;
    this.#sentAt = now;
    this.#inFlight = true;
    this.#pending = "none";
  }

  returned(wasDelivered: boolean): void {
    this.#inFlight = false;
    this.#failures = wasDelivered ? 0 : this.#failures + 1;
  }

  figures(load: number): Pick<Report, "seq" | "tickets" | "activity" | "traffic"> {
    this.#reportedLoad = Math.max(this.#reportedLoad, load);
    return {
      seq: this.#sequence.next(),
      tickets: this.#tickets.map((ticket) => ticket.id),
      activity: [...this.#activity],
      traffic: { ...this.#traffic, latencyCounts: [...this.#traffic.latencyCounts] },
    };
  }
}
