import { HOUR, SECOND } from "../../protocol/duration.ts";
import { SETTINGS } from "../../protocol/settings.ts";
import type { Report } from "../messages.ts";
import type { JobCount } from "./jobs.ts";

export interface Liveness {
  /** From the start of one probe to the start of the next, in milliseconds. */
  interval: number;
  timeout: number;
  /** Misses in a row after which the fleet gives up on the container, if `isLimitChosen`. */
  failures: number;
  /** Whether the class sets `failures` itself. That limit then applies unless `UNRESPONSIVE_TIMEOUT` is set too. */
  isLimitChosen?: boolean | undefined;
}

export const DEFAULT_LIVENESS: Liveness = { interval: 3 * SECOND, timeout: 3 * SECOND, failures: 4 };

/** How often the app is asked while it has jobs, so that their end frees a slot soon. */
const BUSY_INTERVAL = SECOND;
/** How long the last count of jobs is believed, while the app fails its probes and gives no new one. */
const JOB_COUNT_LIFETIME = HOUR;
/** A single miss proves nothing, however long ago the last answer was. The machine may have been asleep. */
const FEWEST_MISSES = 2;

export interface ProbeOutcome {
  ok: boolean;
  /** `status` means that the app answered, and said that it is not ready. */
  failure?: "timeout" | "connection" | "status";
  message?: string;
  /** Left out if the answer does not say. */
  jobs?: number | undefined;
  jobIds?: string[] | undefined;
}

/** Misses in a row, and since when. */
interface Run {
  misses: number;
  since: number;
}

/** When to probe the app, and what its answers so far mean. One probe runs at a time. */
export class Probes {
  readonly #liveness: Liveness;
  /** Since the app was last ready. */
  readonly #unready: Run;
  /** Since the app last sent anything at all. */
  readonly #silent: Run;
  #startedAt = Number.NEGATIVE_INFINITY;
  #isRunning = false;
  #isWanted = false;
  #isFresh = false;
  /** Whether the app's answers give a number of jobs when it is ready. */
  #countsJobs = true;
  /** Jobs accepted since the running probe began, which its answer may not include. */
  #acceptedSince = 0;

  constructor(liveness: Liveness, now: number) {
    this.#liveness = liveness;
    this.#unready = { misses: 0, since: now };
    this.#silent = { misses: 0, since: now };
  }

  get missed(): number {
    return this.#unready.misses;
  }

  /** Whether the app has answered a probe that began after the last `askAgain`. */
  get isFresh(): boolean {
    return this.#isFresh;
  }

  /** An app that says anything at all is not dead. `timeout` is `UNRESPONSIVE_TIMEOUT`, if that is set. */
  isDead(timeout: number | undefined, now: number): boolean {
    return this.#isTooLong(this.#silent, timeout, now);
  }

  silentFor(now: number): number {
    return now - this.#silent.since;
  }

  figures(timeout: number | undefined, now: number): Pick<Report, "missedProbes" | "unready"> {
    const { misses } = this.#unready;
    const unready = {
      isSilent: this.#silent.misses > 0,
      isOverdue: this.#isTooLong(this.#unready, timeout, now),
    };
    return { missedProbes: misses, unready: misses > 0 ? unready : undefined };
  }

  dueAt(hasJobs: boolean): number {
    if (this.#isRunning) return Infinity;
    if (this.#isWanted) return 0;
    return this.#startedAt + Math.min(this.#liveness.interval, hasJobs ? BUSY_INTERVAL : Infinity);
  }

  askAgain(): void {
    this.#isWanted = true;
    this.#isFresh = false;
  }

  jobAccepted(): void {
    this.#acceptedSince += 1;
    this.askAgain();
  }

  /** Call when the container becomes ready, and for every answer, chunk and message. */
  heardFromApp(now: number): void {
    this.#silent.misses = 0;
    this.#silent.since = now;
  }

  begin(now: number): void {
    if (this.#unready.misses === 0) this.#unready.since = now;
    this.#startedAt = now;
    this.#isRunning = true;
    this.#isWanted = false;
    this.#acceptedSince = 0;
  }

  /** Gives the app's jobs, if its answer shows them. */
  finish({ ok, failure, jobs, jobIds }: ProbeOutcome, now: number): JobCount | undefined {
    const hasSentMeanwhile = this.#silent.since > this.#startedAt;
    this.#isRunning = false;
    // An app that is too busy for a probe, but goes on serving, is only slow.
    const isSlow = failure === "timeout" && hasSentMeanwhile;
    this.#unready.misses = ok || isSlow ? 0 : this.#unready.misses + 1;
    if (!ok && failure !== "status") {
      if (!hasSentMeanwhile) this.#silent.misses += 1;
      return undefined;
    }
    this.heardFromApp(now);
    this.#isFresh = !this.#isWanted;
    if (ok) this.#countsJobs = jobs !== undefined;
    // An error page has no count, and the jobs that the app last reported may well be running.
    if (jobs === undefined && this.#countsJobs && now - this.#unready.since < JOB_COUNT_LIFETIME)
      return undefined;
    return { count: jobs ?? 0, ids: jobIds, acceptedSince: this.#acceptedSince };
  }

  #isTooLong({ misses, since }: Run, timeout: number | undefined, now: number): boolean {
    const { isLimitChosen, failures } = this.#liveness;
    if (timeout === undefined && isLimitChosen) return misses >= failures;
    return misses >= FEWEST_MISSES && now - since >= (timeout ?? SETTINGS.unresponsiveTimeout.default);
  }
}
