import { SECOND } from "../../protocol/duration.ts";
import { LIMITS } from "../../protocol/limits.ts";

/** Short, so that new containers soon get traffic and surplus ones none. */
const SHARED_LIFETIME = 5 * SECOND;
/** How long the others keep to old routes while one request fetches new ones. */
const REFRESH_TIME = SECOND;

/** Where requests went before. These are hints: a container's object refuses what is not its own. */
export class Routes {
  /** Two generations, of which the older is dropped whole. Evicting from the front of a Map is slow. */
  #recent = new Map<string, string>();
  #older = new Map<string, string>();
  /** For requests without a session. */
  #shared: string[] = [];
  #sharedUntil = 0;
  #turn = 0;

  find(session: string | undefined, now: number): string | undefined {
    if (session !== undefined) return this.#recent.get(session) ?? this.#older.get(session);
    if (now < this.#sharedUntil) return this.#shared[this.#turn++ % this.#shared.length];
    if (now >= this.#sharedUntil + SHARED_LIFETIME) this.#shared = [];
    this.#sharedUntil = now + REFRESH_TIME;
    return undefined;
  }

  remember(session: string, container: string): void {
    this.#recent.set(session, container);
    if (this.#recent.size < LIMITS.cachedRoutes / 2) return;
    this.#older = this.#recent;
    this.#recent = new Map();
  }

  share(containers: string[], now: number): void {
    this.#shared = containers;
    this.#sharedUntil = now + SHARED_LIFETIME;
  }

  drop(session: string | undefined, container?: string): void {
    if (session === undefined) this.#shared = this.#shared.filter((other) => other !== container);
    else for (const generation of [this.#recent, this.#older]) generation.delete(session);
  }
}
