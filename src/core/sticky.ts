// A sticky session has its state in one container's memory, so it never moves. The app issued its id, or
// the fleet's cookie names it. The fleet knows it by a key, which has a shape that no other session's has.

const KEY = /^~[\w-]+~[0-9a-f]{32}$/;
const KEY_OR_ESCAPED = /^~+[\w-]+~[0-9a-f]{32}$/;

/** `kind` says who issued the id. The id itself is a secret, so the key has only its digest. */
export function stickyKey(kind: string, digest: string): string {
  return `~${kind}~${digest}`;
}

export function isStickyKey(session: string | undefined): session is string {
  return session?.[0] === "~" && KEY.test(session);
}

export function isOfKind(key: string, kind: string): boolean {
  return key.startsWith(stickyKey(kind, ""));
}

/** Keys appear in `tail`, and a client must not reach a sticky session by giving one as its session id. */
export function escapeSessionId(id: string): string {
  return id[0] === "~" && KEY_OR_ESCAPED.test(id) ? `~${id}` : id;
}
