// Ties the session ids in an app's answers to its container.
import { isOfKind } from "../../core/sticky.ts";
import { SECOND } from "../../protocol/duration.ts";
import { type AppSession, keyOf, logHookFailure } from "../sessions/app-sessions.ts";
import { ResponseView } from "../sessions/response-view.ts";
import { withTimeout } from "../timing.ts";
import type { Slot } from "./slot.ts";

const HOOK_TIMEOUT = 5 * SECOND;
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

export interface Observation {
  kinds: readonly AppSession[];
  /** The keys of the ids that the request carried. */
  sent: string[];
  request: Request;
  slot: Slot;
}

/** Resolves when the answer may leave. */
export async function observeAnswer(
  response: Response,
  { kinds, sent, request, slot }: Observation,
): Promise<void> {
  const view = new ResponseView(response);
  for (const kind of kinds) {
    try {
      const sentKey = sent.find((key) => isOfKind(key, kind.name));
      if (sentKey && (await limited(kind.ended?.(view, request)))) slot.ending(sentKey);
      const issued = kind.issued(view, request);
      const id = issued && (await limited(issued));
      if (id) await slot.issued(await keyOf(kind.name, id));
    } catch (error) {
      logHookFailure(kind, error);
    }
  }
  view.close();
}

function limited<T>(result: T | Promise<T>): T | Promise<T> {
  return result instanceof Promise ? withTimeout(result, HOOK_TIMEOUT) : result;
}
