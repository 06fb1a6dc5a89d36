// Timeouts and retries for calls to a fleet.
import { pause } from "../client/follow.ts";
import { formatDuration, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";

export const CALL_TIMEOUT = 10 * SECOND;
const RETRY_TIMEOUT = 30 * SECOND;
const RETRY_INTERVAL = SECOND / 2;

/** Runs one call with a shorter timeout than the client's own. */
export async function withTimeout<T>(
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

/** Retries a call that is safe to repeat. During a deploy, a gateway on the old version can give any error. */
export async function retry<T>(call: () => Promise<T>, signal: AbortSignal): Promise<T> {
  const deadline = performance.now() + RETRY_TIMEOUT;
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof FleetError) || error.code === "usage" || performance.now() >= deadline)
        throw error;
    }
    await pause(RETRY_INTERVAL, signal);
  }
}
