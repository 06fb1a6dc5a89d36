// A fleet with a minimum of zero may have nothing to judge, so a gate holds one container warm while it watches.
import type { FleetClient } from "../client/client.ts";
import { MINUTE, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { FleetStats, WarmHold } from "../protocol/stats.ts";

/** Short, and renewed as needed, so that a gate that is killed leaves little behind. */
const HOLD_TIME = 5 * MINUTE;
const RENEW_WITHIN = MINUTE;
const RELEASE_TIMEOUT = 5 * SECOND;

export class GateHolds {
  readonly #held = new Map<string, { client: FleetClient; hold: WarmHold }>();
  readonly #refusals = new Map<string, FleetError>();

  /** Call with every reading. Gives the fleet's refusal, if it allows no hold. */
  async keep(client: FleetClient, { fleet, target, hold, now }: FleetStats): Promise<FleetError | undefined> {
    const isOurs = hold !== null && hold.until === this.#held.get(fleet)?.hold.until;
    const isDue = isOurs ? hold.until - now < RENEW_WITHIN : hold === null && target.minimum === 0;
    if (!isDue || this.#refusals.has(fleet)) return this.#refusals.get(fleet);
    try {
      this.#held.set(fleet, { client, hold: await client.warm({ count: 1, duration: HOLD_TIME }) });
    } catch (error) {
      if (!(error instanceof FleetError && ["forbidden", "invalid_setting"].includes(error.code)))
        throw error;
      this.#refusals.set(fleet, error);
    }
    return this.#refusals.get(fleet);
  }

  /** It also runs after Ctrl-C. A hold that somebody has set since stays, and one out of reach runs out by itself. */
  async release(): Promise<void> {
    const options = { signal: AbortSignal.timeout(RELEASE_TIMEOUT) };
    await Promise.allSettled(
      [...this.#held.values()].map(async ({ client, hold }) => {
        if ((await client.stats(options)).hold?.until === hold.until) await client.unwarm(options);
      }),
    );
  }
}
