// The one case in which a request that may have reached the app is sent again: the app closed an idle
// keep-alive connection at the moment when the request was put on it.
import { SECOND } from "../../protocol/duration.ts";

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];
/** After this long, workerd closes an idle connection itself. */
const IDLE_TIMEOUT = 5 * SECOND;

export interface FailedRequest {
  method: string;
  hasBody: boolean;
  /** Whether its connection had carried an earlier request. */
  wasReused: boolean;
  /** Whether the connection closed with no answer. A timeout, a refusal or a malformed answer is not that. */
  closedUnanswered: boolean;
}

export function mayResend({ method, hasBody, wasReused, closedUnanswered }: FailedRequest): boolean {
  return SAFE_METHODS.includes(method) && !hasBody && wasReused && closedUnanswered;
}

/**
 * Workerd does not say whether a request went over a reused connection, so this mirrors its pool for one port.
 * It cannot see an app close an idle connection, and may then take a new one for a reused one.
 */
export class IdleConnections {
  /** When each became idle, oldest first. */
  readonly #since: number[] = [];

  /** An answer has ended and left its connection open. */
  add(now: number): void {
    this.#since.push(now);
  }

  /** A request is being sent. Gives whether there was a connection for it to reuse. */
  take(now: number): boolean {
    const newest = this.#since.pop();
    if (newest !== undefined && now - newest <= IDLE_TIMEOUT) return true;
    this.#since.length = 0;
    return false;
  }
}
