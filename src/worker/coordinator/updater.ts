// A caller on another Worker version does not show that the coordinator is behind. It may be a watcher's socket or a
// Durable Object from before the deploy, and after a rollback the older version is the live one. A new Durable Object
// always starts on the live version, so the coordinator asks one before it restarts.
import { MINUTE, SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";
import { coordinatorOf, type Env, workerVersionOf } from "../bindings.ts";
import { restartIfBehind } from "../code-update.ts";
import { definitionOf } from "../definition.ts";
import { withTimeout } from "../timing.ts";
import type { Caller } from "../wire.ts";

const CHECK_INTERVAL = SECOND;
const CHECK_TIMEOUT = 2 * SECOND;

export class Updater {
  readonly #ctx: DurableObjectState;
  readonly #env: Env;
  readonly #own: string | null;
  #checkedAt = Number.NEGATIVE_INFINITY;

  constructor(ctx: DurableObjectState, env: Env) {
    this.#ctx = ctx;
    this.#env = env;
    this.#own = workerVersionOf(env);
  }

  /** For traffic and watchers, whose calls are many and must not wait. */
  checkSoon(caller: Caller): void {
    if (this.#differs(caller) && Date.now() - this.#checkedAt >= CHECK_INTERVAL) void this.check(caller);
  }

  /** Does not return if the coordinator is behind. */
  async check(caller: Caller): Promise<void> {
    if (!this.#differs(caller)) return;
    this.#checkedAt = Date.now();
    const wanted = await this.#liveVersion(caller);
    // It holds no client's connection, and its callers try again, so any moment will do.
    await restartIfBehind(this.#ctx, {
      own: this.#own,
      wanted,
      longestPause: MINUTE,
      isHarmless: () => true,
    });
  }

  #differs({ workerVersion }: Caller): boolean {
    return this.#own !== null && workerVersion !== null && workerVersion !== this.#own;
  }

  /** No fleet has the name of the Durable Object that is asked, so that one stores nothing. */
  async #liveVersion(caller: Caller): Promise<string | null> {
    try {
      const definition = definitionOf(this.#ctx.id.name ?? "");
      const name = `${definition.name}/version/${crypto.randomUUID()}`;
      const answer = await withTimeout(
        coordinatorOf(this.#env, { ...definition, name }).version(),
        CHECK_TIMEOUT,
      );
      return answer.workerVersion;
    } catch (error) {
      // An older release lacks the method, and older code may lack this fleet. Either way, only the caller can tell.
      return /does not implement|has no fleet/.test(messageOf(error)) ? caller.workerVersion : null;
    }
  }
}
