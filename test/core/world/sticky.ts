/** A client whose state is in the memory of one container, with the world's own books on it. */
export class StickyUser {
  readonly kind: "app" | "cookie";
  /** Set when an answer with an id or a cookie has reached it. */
  id: { key: string; container: string; issuedAt: number } | undefined;
  /** Whether the fleet had time to tie the id before the answer left. A cookie counts once it has come back. */
  isTied = false;

  constructor(kind: "app" | "cookie") {
    this.kind = kind;
  }

  receive(key: string, container: string, issuedAt: number, isTied: boolean) {
    Object.assign(this, { id: { key, container, issuedAt }, isTied });
  }
}
