// How long a request may wait, who is served first, and who is turned away.
import { formatElapsed, SECOND } from "../../../protocol/duration.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import type { FleetStats } from "../../../protocol/stats.ts";
import type { Containers } from "../containers/containers.ts";
import type { FleetContext } from "../context.ts";
import type { Scaling } from "../scaling/scaling.ts";
import { FRESH_FOR, type Line, type Queue, type Waiter } from "./queue.ts";
import { type Cause, retryAfter, STOPPED, whyNoContainer, whySessionFull } from "./rejections.ts";
import type { Sessions } from "./sessions.ts";

/** Each recalled waiter costs the coordinator two more calls, so recalls are rationed. */
const RECALL_INTERVAL = 2 * SECOND;
const MOST_RECALLED = 1000;

export class QueuePolicy {
  rejected = 0;
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #scaling: Scaling;
  readonly #queue: Queue;
  readonly #sessions: Sessions;
  #recalled = { at: Number.NEGATIVE_INFINITY, lapses: 0 };

  constructor(
    context: FleetContext,
    containers: Containers,
    scaling: Scaling,
    queue: Queue,
    sessions: Sessions,
  ) {
    this.#context = context;
    this.#containers = containers;
    this.#scaling = scaling;
    this.#queue = queue;
    this.#sessions = sessions;
  }

  get #timeout(): number {
    const { queueTimeout } = this.#context.settings;
    if (queueTimeout !== "auto") return queueTimeout;
    return Math.max(10 * SECOND, Math.round(3.5 * (this.#containers.startTime ?? 0)));
  }

  /** The line that gets the next free slot in any container. */
  get nextLine(): Line | undefined {
    const { open } = this.#queue;
    const newest = open.at(-1);
    return newest && this.#mayJumpQueue(newest.first) ? newest : open[0];
  }

  nextWaiter({ waiters }: Line): Waiter {
    const newest = waiters.at(-1) as Waiter;
    return this.#mayJumpQueue(newest) ? newest : (waiters[0] as Waiter);
  }

  stats(): FleetStats["queue"] {
    const { now } = this.#context;
    const oldestWait = now - (this.#queue.oldestSince() ?? now);
    return { length: this.#queue.length, oldestWait, timeout: this.#timeout };
  }

  /** Call after a waiter has joined `line`. In a full queue, the session with the most waiters gives one up. */
  enforceLimits(line: Line): void {
    const queue = this.#queue;
    // No container is coming, so only a session that has one has something to wait for.
    if (this.#context.maxContainers === 0 && line.waiters.length > 0 && !queue.bound.has(line)) {
      this.reject(queue.take(line, line.waiters.at(-1)), line.session, STOPPED);
      return;
    }
    const isFull = queue.length > LIMITS.queueLength;
    if (!isFull && line.waiters.length <= LIMITS.sessionQueueLength) return;
    const loser = (isFull && queue.longest) || line;
    const message = isFull
      ? `${LIMITS.queueLength} requests are waiting already.`
      : `${LIMITS.sessionQueueLength} requests of this session are waiting already.`;
    this.reject(queue.take(loser, loser.waiters.at(-1)), loser.session, ["queue_full", message]);
  }

  cancel(id: number): void {
    const found = this.#queue.find(id);
    if (found === undefined) return;
    this.#queue.noteSetback();
    this.#queue.take(...found);
  }

  /** A ticket that was never used shows that callers are leaving unseen. So those that have waited long must ask again. */
  recallIfLapsed(): void {
    const { now } = this.#context;
    const { lapses } = this.#containers.tickets;
    if (lapses === this.#recalled.lapses || now - this.#recalled.at < RECALL_INTERVAL) return;
    this.#recalled = { at: now, lapses };
    let left = MOST_RECALLED;
    for (const [line, waiter] of this.#queue.all()) {
      if (left-- === 0 || now - waiter.askedAt < FRESH_FOR) return;
      this.#context.effect({ type: "recall", waiter: this.#queue.take(line, waiter).id });
    }
  }

  /** Turns away the requests that are overdue, except those that a coming container has room for. */
  expire(): void {
    const queue = this.#queue;
    const containers = this.#containers;
    const { now, slotsPerContainer } = this.#context;
    // Just after a restart the fleet only looks full, because its containers have yet to report.
    if (queue.length === 0 || containers.isCatchingUp()) return;
    const timeout = this.#timeout;
    const starting = containers.all().filter(({ record }) => record.state === "starting");
    const coming = starting.length + this.#scaling.plannedStarts;
    let slotsAhead = 0;
    for (const line of [...queue.open, ...queue.bound.keys()]) {
      const isBound = queue.bound.has(line);
      const turn = isBound ? Infinity : Math.floor(slotsAhead / slotsPerContainer);
      const isPlannedFor = turn >= starting.length && turn < coming;
      for (const waiter of isPlannedFor ? [] : line.waiters.filter(({ since }) => now - since >= timeout)) {
        // Later starts do not count, or a crash loop would keep it waiting for ever.
        waiter.startsBelow ??= containers.nextNumber;
        const awaited = starting[turn];
        if (awaited && (awaited.record.number < waiter.startsBelow || this.#scaling.canCountOnStarts))
          continue;
        const [code, cause] = isBound
          ? whySessionFull(this.#context, this.#sessions.get(line.session ?? "")?.container)
          : whyNoContainer(this.#context, containers, this.#scaling);
        const message = `No container was free within ${formatElapsed(now - waiter.since)}: ${cause}.`;
        this.reject(queue.take(line, waiter), line.session, [code, message]);
      }
      slotsAhead += queue.slotsFor(line);
    }
  }

  reject(waiter: Waiter, session: string | undefined, [rejected, message]: Cause): void {
    const context = this.#context;
    // A missing session id is the client's mistake, and no failure of the fleet.
    if (rejected !== "session_required") this.rejected += 1;
    context.emit("request.rejected", message, { session });
    const placement = { rejected, message, retryAfter: retryAfter(context, this.#containers) };
    context.effect({ type: "placement", waiter: waiter.id, placement });
  }

  /** In a standing queue that no new container is about to clear, a fresh request goes first. */
  #mayJumpQueue({ since }: Waiter): boolean {
    return (
      this.#queue.isStanding &&
      this.#containers.totals.starting === 0 &&
      this.#context.now - since < FRESH_FOR
    );
  }
}
