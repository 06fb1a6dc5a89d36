import { SECOND } from "../../protocol/duration.ts";

export interface Liveness {
  /** From the start of one probe to the start of the next, in milliseconds. */
  interval: number;
  timeout: number;
  /** Misses in a row after which the container counts as dead. */
  failures: number;
}

export const DEFAULT_LIVENESS: Liveness = { interval: 3 * SECOND, timeout: 3 * SECOND, failures: 4 };

/** How often the app is asked while it has jobs, so that their end frees a slot soon. */
const BUSY_INTERVAL = SECOND;

export type ProbeOutcome =
  { ok: true; jobs: number } | { ok: false; failure: "timeout" | "connection" | "status"; message: string };

/** When to probe the app, and what its answers so far mean. One probe runs at a time. */
export class Probes {
  missed = 0;
  readonly #liveness: Liveness;
  #startedAt = Number.NEGATIVE_INFINITY;
  #running = false;
  #wanted = false;
  /** Whether the app has sent anything since the latest probe began, and in the interval before that. */
  #heardFromApp = false;
  #heardBefore = false;
  #isFinishing = false;
  #isFresh = false;
  /** Jobs accepted since the running probe began, which its answer may not include. */
  #acceptedSince = 0;

  constructor(liveness: Liveness) {
    this.#liveness = liveness;
  }

  get isDead(): boolean {
    return this.missed >= this.#liveness.failures && !this.#isFinishing;
  }

  /** Whether the app has answered a probe that began after the last `askAgain`. */
  get isFresh(): boolean {
    return this.#isFresh;
  }

  dueAt(hasJobs: boolean): number {
    if (this.#running) return Number.POSITIVE_INFINITY;
    if (this.#wanted) return 0;
    return (
      this.#startedAt + Math.min(this.#liveness.interval, hasJobs ? BUSY_INTERVAL : Number.POSITIVE_INFINITY)
    );
  }

  askAgain(): void {
    this.#wanted = true;
    this.#isFresh = false;
  }

  jobAccepted(): void {
    this.#acceptedSince += 1;
    this.askAgain();
  }

  heardFromApp(): void {
    this.#heardFromApp = true;
  }

  begin(now: number): void {
    this.#startedAt = now;
    this.#running = true;
    this.#wanted = false;
    this.#heardBefore = this.#heardFromApp;
    this.#heardFromApp = false;
    this.#acceptedSince = 0;
  }

  /** Gives the number of jobs, if the app answered. */
  finish(outcome: ProbeOutcome): number | undefined {
    this.#running = false;
    if (outcome.ok) {
      this.missed = 0;
      this.#isFresh = !this.#wanted;
      return outcome.jobs + this.#acceptedSince;
    }
    // An app that is too busy for a probe, but goes on serving, is slow and not dead.
    this.missed = outcome.failure === "timeout" && this.#heardFromApp ? 0 : this.missed + 1;
    // After the platform's SIGTERM, a graceful app stops listening and finishes the connections that it has.
    this.#isFinishing = outcome.failure === "connection" && this.#heardBefore;
    return undefined;
  }
}
