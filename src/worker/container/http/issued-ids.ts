// Ties the session ids in an app's answers to its container.
import { isOfKind } from "../../../core/sticky.ts";
import { SECOND } from "../../../protocol/duration.ts";
import type { Definition } from "../../definition.ts";
import { keyOf, logHookFailure, READABLE_REQUEST } from "../../sessions/app-sessions.ts";
import { ResponseView } from "../../sessions/response-view.ts";
import { withTimeout } from "../../timing.ts";
import { declaredLength } from "../../wire.ts";
import type { Slot } from "../slot.ts";

const HOOK_TIMEOUT = 5 * SECOND;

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
