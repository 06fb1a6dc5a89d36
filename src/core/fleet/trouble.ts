// Backing off while containers fail to start or to stay up.
import { MINUTE, SECOND } from "../../protocol/duration.ts";
import type { Exit } from "../messages.ts";
import { noteCrash } from "./crashes.ts";
import type { Member } from "./member.ts";
import type { FleetState } from "./state.ts";

/** A container that has been ready this long has started well. Its later death is no failed start. */
export const STEADY_AFTER = 5 * SECOND;
const CRASH_LOOP_FAILURES = 3;
const LONGEST_BACKOFF = MINUTE;
const MOST_PARALLEL_STARTS = 25;

export function isSteady({ record }: Member, now: number): boolean {
  return record.readyAt !== null && now - record.readyAt >= STEADY_AFTER;
}

export function noteFailure(state: FleetState, member: Member, exit: Exit): void {
  const { trouble, nextNumber } = state.record;
  state.meter.counters.failed += 1;
  noteCrash(state, member, exit);
  // Containers that were started together and fail together are one attempt.
  if (trouble && member.record.number < trouble.firstRetry) return;
  if (exit.cause !== "refused" && isSteady(member, state.now)) return;
  const kind = exit.cause === "refused" ? "capacity" : "crash";
  const failures = (trouble?.failures ?? 0) + 1;
  // One crash may be chance, and is replaced at once. A refusal is not.
  const backoff =
    kind === "crash" && failures === 1 ? 0 : Math.min(SECOND * 2 ** (failures - 2), LONGEST_BACKOFF);
  state.save({
    trouble: {
      kind,
      message: exit.message,
      exitCode: exit.code,
      failures,
      crashLoop: kind === "crash" && failures >= CRASH_LOOP_FAILURES,
      retryAt: state.now + backoff,
      firstRetry: nextNumber,
    },
  });
}

function retries(state: FleetState): Member[] {
  const firstRetry = state.record.trouble?.firstRetry ?? Infinity;
  return state.roster.all().filter((member) => member.record.number >= firstRetry);
}

/** Trouble ends when a retry runs steadily, or when the fleet has long had no need to retry. */
export function reviewTrouble(state: FleetState): void {
  const { trouble } = state.record;
  if (trouble === null) return;
  const tried = retries(state);
  const isStale = tried.length === 0 && state.now >= trouble.retryAt + LONGEST_BACKOFF;
  if (isStale || tried.some((member) => member.isServing && isSteady(member, state.now)))
    state.save({ trouble: null });
}

/** How many more starts may begin now. In a run of failures, one goes first and the rest wait for it. */
export function startsAllowed(state: FleetState): number {
  const { trouble } = state.record;
  const { starting } = state.roster.totals;
  if (trouble && state.now < trouble.retryAt) return 0;
  // Which version to grow on depends on whether the old containers are alive.
  if (state.record.rollout !== null && state.isCatchingUp()) return 0;
  const isTesting =
    trouble !== null && trouble.failures > 1 && !retries(state).some((member) => member.isServing);
  return (isTesting ? 1 : MOST_PARALLEL_STARTS) - starting;
}
