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
  // Half a surrogate pair would come back from storage as another id.
  const session = String(id ?? "").toWellFormed();
  if (session.length <= LIMITS.sessionIdLength) return escapeSessionId(session) || undefined;
  throw new NoContainerError(
    "session_invalid",
    `The session id has ${session.length} characters. It can have 1 to ${LIMITS.sessionIdLength}.`,
  );
}
