// Waiting longer and longer between starts while containers fail to start or to stay up.
import { MINUTE, SECOND } from "../../../protocol/duration.ts";
import type { StartTrouble } from "../../../protocol/stats.ts";
import type { Exit } from "../../messages.ts";
import type { FleetContext, RecordSlice } from "../context.ts";
import type { ContainerRegistry } from "./registry.ts";
import type { TrackedContainer } from "./tracked-container.ts";

/** A container that has been ready this long has started well. If it dies later, that is not a failed start. */
const STEADY_AFTER = 5 * SECOND;
const CRASH_LOOP_FAILURES = 3;
const LONGEST_BACKOFF = MINUTE;
const MOST_PARALLEL_STARTS = 25;

export function isSteady({ record }: TrackedContainer, now: number): boolean {
  return record.readyAt !== null && now - record.readyAt >= STEADY_AFTER;
}

export class Backoff {
  readonly #context: FleetContext;
  readonly #registry: ContainerRegistry;
  /** The field is stored, and shown in the stats, under the name `trouble`. */
  readonly #record: RecordSlice<"trouble">;

  constructor(context: FleetContext, registry: ContainerRegistry) {
    this.#context = context;
    this.#registry = registry;
    this.#record = context.slice();
  }

  /** Why starts are failing, or null if they are not. */
  get state(): StartTrouble | null {
    if (this.#record.value.trouble === null) return null;
    const { firstRetry: _, ...state } = this.#record.value.trouble;
    return state;
  }

  /** How many more starts may begin now. After repeated failures, one goes first and the rest wait for it. */
  get startsAllowed(): number {
    const { trouble } = this.#record.value;
    if (trouble && this.#context.now < trouble.retryAt) return 0;
    const isTesting =
      trouble !== null && trouble.failures > 1 && !this.#retries().some((each) => each.isServing);
    return (isTesting ? 1 : MOST_PARALLEL_STARTS) - this.#registry.totals.starting;
  }

  /** `nextNumber` is the number that the next container will get. */
  noteFailure(container: TrackedContainer, exit: Exit, nextNumber: number): void {
    const { trouble } = this.#record.value;
    const { now } = this.#context;
    // Containers that were started together and fail together count as one attempt.
    if (trouble && container.record.number < trouble.firstRetry) return;
    if (exit.cause !== "refused" && isSteady(container, now)) return;
    const kind = exit.cause === "refused" ? "capacity" : "crash";
    const failures = (trouble?.failures ?? 0) + 1;
    // One crash may be chance, so it is replaced at once. A refusal is likely to be repeated.
    const delay =
      kind === "crash" && failures === 1 ? 0 : Math.min(SECOND * 2 ** (failures - 2), LONGEST_BACKOFF);
    this.#record.save({
      trouble: {
        kind,
        message: exit.message,
        exitCode: exit.code,
        failures,
        crashLoop: kind === "crash" && failures >= CRASH_LOOP_FAILURES,
        retryAt: now + delay,
        firstRetry: nextNumber,
      },
    });
  }

  /** The backoff ends when a retry runs steadily, or when the fleet has long had no need to retry. */
  review(): void {
    const { trouble } = this.#record.value;
    const { now } = this.#context;
    if (trouble === null) return;
    const retries = this.#retries();
    const isStale = retries.length === 0 && now >= trouble.retryAt + LONGEST_BACKOFF;
    if (isStale || retries.some((each) => each.isServing && isSteady(each, now))) this.reset();
  }

  reset(): void {
    this.#record.save({ trouble: null });
  }

  #retries(): TrackedContainer[] {
    const firstRetry = this.#record.value.trouble?.firstRetry ?? Infinity;
    return this.#registry.all().filter(({ record }) => record.number >= firstRetry);
  }
}
