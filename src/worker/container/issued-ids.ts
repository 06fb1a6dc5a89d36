// Ties the session ids in an app's answers to its container.
import { isOfKind } from "../../core/sticky.ts";
import { SECOND } from "../../protocol/duration.ts";
import type { Definition } from "../definition.ts";
import { keyOf, logHookFailure, READABLE_REQUEST } from "../sessions/app-sessions.ts";
import { ResponseView } from "../sessions/response-view.ts";
import { withTimeout } from "../timing.ts";
import { declaredLength } from "../wire.ts";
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

/**
 * Gives a function that shows the app's answer to the hooks, and resolves when the answer may leave.
 * `sent` has the keys of the ids that the request carries. Call it before the request's body is passed on.
 */
export function observerFor(
  original: Request,
  sent: string[],
  { appSessions }: Definition,
  slot: Slot,
): (response: Response) => Promise<void> {
  const isReadable = sent.length > 0 && (declaredLength(original.headers) ?? Infinity) <= READABLE_REQUEST;
  const request = isReadable ? (original.clone() as Request) : original;
  return async (response) => {
    const view = new ResponseView(response);
    for (const kind of appSessions) {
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
  };
}

function limited<T>(result: T | Promise<T>): T | Promise<T> {
  return result instanceof Promise ? withTimeout(result, HOOK_TIMEOUT) : result;
}
