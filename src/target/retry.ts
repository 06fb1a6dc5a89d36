// Waiting on a fleet: for how long, and how often.
import { pause } from "../client/follow.ts";
import { formatDuration, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";

export const CALL_TIMEOUT = 10 * SECOND;
const RETRY_FOR = 30 * SECOND;
const RETRY_EVERY = SECOND / 2;

/** Gives one call less time than its client would. */
export async function within<T>(
  timeout: number,
  signal: AbortSignal,
  call: (options: { signal: AbortSignal }) => Promise<T>,
): Promise<T> {
  const deadline = AbortSignal.timeout(timeout);
  try {
    return await call({ signal: AbortSignal.any([signal, deadline]) });
  } catch (error) {
    if (error !== deadline.reason) throw error;
    throw new FleetError("unreachable", `The fleet did not answer within ${formatDuration(timeout)}.`);
  }
}

/** For a call that is safe to repeat. While a version spreads, a gateway that lags can give any error. */
export async function persist<T>(call: () => Promise<T>, signal: AbortSignal): Promise<T> {
  const deadline = performance.now() + RETRY_FOR;
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof FleetError) || error.code === "usage" || performance.now() >= deadline)
        throw error;
    }
    await pause(RETRY_EVERY, signal);
  }
}
