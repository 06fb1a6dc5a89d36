import { LIMITS } from "../../protocol/limits.ts";
import type { Report } from "../messages.ts";
import { isStickyKey } from "../sticky.ts";
import type { Member } from "./member.ts";

export interface Session {
  readonly id: string;
  readonly member: Member;
  /** What its container's last report said of it. */
  held: "open" | "idle" | "no";
  /** Its tickets that the container has not accounted for. */
  reserved: number;
  usedAt: number;
  /** It is forgotten as soon as its container lets go of it. Any sooner could split it. */
  isReleased: boolean;
}

/** Which container each session belongs to. */
export class Sessions {
  readonly #all = new Map<string, Session>();
  /** Sessions that no container holds or expects, which may therefore be forgotten. Roughly oldest first. */
  readonly #resting = new Set<Session>();
  readonly #changed = new Map<string, number | null>();

  get size(): number {
    return this.#all.size;
  }

  get(id: string): Session | undefined {
    return this.#all.get(id);
  }

  /** Rows to write since the last call. */
  takeChanges(): [string, number | null][] {
    const changes = [...this.#changed];
    if (changes.length > 0) this.#changed.clear();
    return changes;
  }

  restore(id: string, member: Member, now: number): Session {
    const session: Session = { id, member, held: "no", reserved: 0, usedAt: now, isReleased: false };
    this.#all.set(id, session);
    member.sessions.add(session);
    this.refresh(session);
    return session;
  }

  assign(id: string, member: Member, now: number): Session {
    const earlier = this.#all.get(id);
    if (earlier) this.forget(earlier);
    this.#changed.set(id, member.record.number);
    return this.restore(id, member, now);
  }

  forget(session: Session): void {
    this.#all.delete(session.id);
    this.#resting.delete(session);
    session.member.sessions.delete(session);
    this.#changed.set(session.id, null);
  }

  /** Call after changing `held`, `reserved` or `isReleased`. */
  refresh(session: Session): void {
    const isResting =
      session.held === "no" && session.reserved === 0 && session.member.record.owner !== session.id;
    if (!isResting || this.#all.get(session.id) !== session) this.#resting.delete(session);
    else if (session.isReleased && session.member.unsureUntil === 0) this.forget(session);
    else this.#resting.add(session);
  }

  /** The container says that the sticky session has ended. If it lists the session too, that has begun again. */
  endSticky(key: string, member: Member): void {
    const session = this.#all.get(key);
    if (session?.member === member && session.held === "no") this.forget(session);
  }

  /** Replaces what a container held, by its last report, with what it holds now. Gives its new sticky sessions. */
  applyHolds(member: Member, holds: Report["sessions"], now: number): string[] {
    const begun: string[] = [];
    const before = member.held;
    for (const session of before) {
      if (session.held === "open") session.usedAt = now;
      session.held = "no";
    }
    member.held = [];
    for (const [id, idleSince] of holds) {
      if (isStickyKey(id) && !this.#all.has(id)) begun.push(id);
      const session = this.#all.get(id) ?? this.assign(id, member, now);
      if (session.member !== member) continue;
      session.held = idleSince === null ? "open" : "idle";
      session.usedAt = idleSince ?? now;
      this.#resting.delete(session);
      member.held.push(session);
    }
    for (const session of before) if (session.held === "no") this.refresh(session);
    return begun;
  }

  /** Forgets resting sessions that are past their time or over the limit. */
  expire(ttl: number, now: number): void {
    for (const session of this.#resting) {
      const { id, member, usedAt } = session;
      const hasRoom = this.#resting.size <= LIMITS.rememberedSessions;
      if (hasRoom && now - usedAt < ttl) return;
      // A sticky session may have been used since its container's last report.
      const mayBeInUse = hasRoom && isStickyKey(id) && (member.report?.at ?? 0) - usedAt < ttl;
      if (member.unsureUntil === 0 && !mayBeInUse) this.forget(session);
    }
  }
}
