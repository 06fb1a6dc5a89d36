import type { EventsRequest } from "../../protocol/admin.ts";
import {
  type EventPage,
  type FleetEvent,
  isLifecycleEvent,
  isOfType,
  matchesFilter,
  TRAFFIC_EVENTS,
} from "../../protocol/events.ts";
import { LIMITS } from "../../protocol/limits.ts";

const PAGE_LENGTH = 500;
/** Both logs are trimmed in steps, so that an event does not cost a trim. */
const TRIM_STEP = 100;

/** Recent events of every kind in memory, and lifecycle events in storage too. */
export class EventLog {
  readonly #sql: SqlStorage;
  readonly #recent: FleetEvent[] = [];
  /** Memory has every event after this one. */
  #recentAfter: number;
  #stored: number | undefined;

  constructor(sql: SqlStorage, lastSeq: number) {
    this.#sql = sql;
    this.#recentAfter = lastSeq;
  }

  add(event: FleetEvent): void {
    if (this.#recent.push(event) > LIMITS.recentEvents) {
      this.#recentAfter = (this.#recent.splice(0, TRIM_STEP).at(-1) as FleetEvent).seq;
    }
    if (!isLifecycleEvent(event.type)) return;
    const sql = this.#sql;
    this.#stored = this.#countStored() + 1;
    sql.exec(
      "INSERT INTO events (seq, at, event) VALUES (?, ?, ?)",
      event.seq,
      event.at,
      JSON.stringify(event),
    );
    if (this.#stored <= LIMITS.storedEvents) return;
    sql.exec("DELETE FROM events WHERE seq IN (SELECT seq FROM events ORDER BY seq LIMIT ?)", TRIM_STEP);
    this.#stored -= TRIM_STEP;
  }

  page(request: EventsRequest, lastSeq: number, now: number): EventPage {
    const { after: cursor, last } = request;
    // A cursor from the future belongs to a fleet whose state has been dropped since.
    const isForeign = cursor !== undefined && cursor > lastSeq;
    const after = isForeign ? 0 : (cursor ?? (last === undefined ? lastSeq : 0));
    const since = cursor === undefined && last !== undefined ? now - last : 0;
    const skipped = isForeign || (cursor !== undefined && this.#hasLost(cursor, request.types));
    const events: FleetEvent[] = [];
    for (const event of this.#after(after, since)) {
      if (event.at < since || !matchesFilter(event, request)) continue;
      if (events.length === PAGE_LENGTH) return { events, cursor: event.seq - 1, more: true, skipped };
      events.push(event);
    }
    return { events, cursor: lastSeq, more: false, skipped };
  }

  *#after(seq: number, since: number): Generator<FleetEvent> {
    if (seq < this.#recentAfter) {
      const query = "SELECT event FROM events WHERE seq > ? AND seq <= ? AND at >= ? ORDER BY seq";
      for (const { event } of this.#sql.exec<{ event: string }>(query, seq, this.#recentAfter, since)) {
        yield JSON.parse(event);
      }
    }
    yield* this.#recent.slice(this.#recent.findLastIndex((event) => event.seq <= seq) + 1);
  }

  /** Whether events that the reader wants may have been dropped, or have gone with a restart. */
  #hasLost(cursor: number, types: string[] = []): boolean {
    if (cursor >= this.#recentAfter) return false;
    if (types.length === 0 || TRAFFIC_EVENTS.some((type) => types.some((wanted) => isOfType(type, wanted))))
      return true;
    const wasTrimmed = this.#countStored() > LIMITS.storedEvents - TRIM_STEP;
    return (
      wasTrimmed && cursor < this.#sql.exec<{ seq: number }>("SELECT min(seq) AS seq FROM events").one().seq
    );
  }

  #countStored(): number {
    this.#stored ??= this.#sql.exec<{ count: number }>("SELECT count(*) AS count FROM events").one().count;
    return this.#stored;
  }
}
