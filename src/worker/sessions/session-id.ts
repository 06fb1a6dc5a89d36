import { escapeSessionId } from "../../core/sticky.ts";
import { LIMITS } from "../../protocol/limits.ts";
import type { Definition } from "../definition.ts";
import { NoContainerError } from "../routing/rejection.ts";

export async function sessionOf(
  request: Request,
  url: URL,
  { sessionId }: Definition,
): Promise<string | undefined> {
  if (sessionId) return checkedSession(await sessionId(request));
  return checkedSession(
    (url.search && url.searchParams.get("sessionId")) || request.headers.get("x-session-id"),
  );
}

/** An empty id is none. */
export function checkedSession(id: string | null | undefined): string | undefined {
  const session = String(id ?? "");
  // Bytes that are not UTF-8 all decode to U+FFFD, and so does half a surrogate pair in storage.
  if (session.toWellFormed().includes("\ufffd")) {
    const message =
      "The session id is not valid UTF-8, so it cannot be told apart from others. Encode it as UTF-8.";
    throw new NoContainerError("session_invalid", message);
  }
  if (session.length <= LIMITS.sessionIdLength) return escapeSessionId(session) || undefined;
  throw new NoContainerError(
    "session_invalid",
    `The session id has ${session.length} characters. It can have 1 to ${LIMITS.sessionIdLength}.`,
  );
}
