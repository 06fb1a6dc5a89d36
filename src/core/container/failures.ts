// What a container tells the coordinator about requests that fail or hang. It counts the clients behind them,
// because one client can bring about any number.
import { MINUTE, SECOND } from "../../protocol/duration.ts";
import type { Clients, Report } from "../messages.ts";
import type { Connection } from "./load-tracker.ts";

const NOT_IMPLEMENTED = 501;
/** More than this would not change the coordinator's verdict. */
const MOST_CLIENTS = 10;
/** A client that leaves sooner than this says nothing about the app. */
const SHORTEST_WAIT = SECOND / 2;
const SHORTEST_STALL = 5 * SECOND;
/** With no request for this long, nothing shows that the app still hangs. */
const ABANDONED_KEPT = 3 * MINUTE;

/** `unanswered`: the request failed before the app sent a status. */
export type Answer = number | "unanswered";

export function isFailure(answer: Answer): boolean {
  return answer === "unanswered" || answer >= 500;
}

export function sessionOf({ session, sticky }: Connection): string | undefined {
  return session ?? sticky?.keys().next().value;
}

/** The clients behind a run of requests. A client is known by its session, or else by its address. */
class ClientCount {
  readonly #known: Set<string>;
  #anonymous: number;

  constructor(earlier?: ClientCount) {
    this.#known = new Set(earlier ? earlier.#known : undefined);
    this.#anonymous = earlier ? earlier.#anonymous : 0;
  }

  get figures(): Clients {
    return { distinct: this.#known.size, anonymous: this.#anonymous };
  }

  add(connection: Connection): void {
    const session = sessionOf(connection);
    const client = session ?? connection.address;
    if (session === undefined) this.#anonymous += 1;
    if (client !== undefined && this.#known.size < MOST_CLIENTS) this.#known.add(client);
  }
}

export class Failures {
  #responses = 0;
  #connections = 0;
  #failed = new ClientCount();
  /** Requests since the last answer whose clients stopped waiting, and the time that they span. */
  #abandoned: { clients: ClientCount; since: number; until: number } | undefined;
  #answeredAt = Number.NEGATIVE_INFINITY;

  noteAnswer(connection: Connection, answer: Answer, now: number): void {
    this.#connections = answer === "unanswered" ? this.#connections + 1 : 0;
    if (answer !== "unanswered") this.resetStall(now);
    // Any client can draw that status, with a method that the app does not know.
    if (answer === NOT_IMPLEMENTED) return;
    if (isFailure(answer)) this.#failed.add(connection);
    else if (this.#responses > 0) this.#failed = new ClientCount();
    this.#responses = isFailure(answer) ? this.#responses + 1 : 0;
  }

  /** Waiting before this moment no longer counts as a hang. */
  resetStall(now: number): void {
    this.#answeredAt = now;
    this.#abandoned = undefined;
  }

  noteClose(connection: Connection, now: number): void {
    if (!isWaiting(connection, now)) return;
    this.#abandoned ??= { clients: new ClientCount(), since: connection.movedAt, until: now };
    this.#abandoned.until = now;
    this.#abandoned.clients.add(connection);
  }

  figures(open: Iterable<Connection>, now: number): Pick<Report, "failing" | "stalled"> {
    if (now - (this.#abandoned?.until ?? now) >= ABANDONED_KEPT) this.#abandoned = undefined;
    const failing = {
      responses: this.#responses,
      connections: this.#connections,
      clients: this.#failed.figures,
    };
    const clients = new ClientCount(this.#abandoned?.clients);
    let { since, until } = this.#abandoned ?? { since: now, until: now };
    for (const connection of open) {
      if (!isWaiting(connection, now)) continue;
      clients.add(connection);
      since = Math.min(since, connection.movedAt);
      until = now;
    }
    const duration = until - Math.max(since, this.#answeredAt);
    return {
      failing,
      stalled: duration >= SHORTEST_STALL ? { duration, clients: clients.figures } : undefined,
    };
  }
}

function isWaiting({ kind, isAnswered, movedAt }: Connection, now: number): boolean {
  return kind !== "work" && !isAnswered && now - movedAt >= SHORTEST_WAIT;
}
