import { SECOND } from "../../protocol/duration.ts";
import { withTimeout } from "../timing.ts";

/** After this the answer leaves all the same. Reports go on listing the session until the coordinator has it. */
const ANNOUNCE_TIMEOUT = 5 * SECOND;

/** Answers that wait until the coordinator knows their session, so that any gateway can find it. */
export class Announcements {
  readonly #waiting = new Map<string, PromiseWithResolvers<void>>();

  async wait(key: string): Promise<void> {
    const announced = this.#waiting.get(key) ?? Promise.withResolvers<void>();
    this.#waiting.set(key, announced);
    await withTimeout(announced.promise, ANNOUNCE_TIMEOUT).catch(() => {});
    this.#waiting.delete(key);
  }

  settle(keys: string[]): void {
    for (const key of keys) this.#waiting.get(key)?.resolve();
  }
}
