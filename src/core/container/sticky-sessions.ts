import { SECOND } from "../../protocol/duration.ts";
import { LIMITS } from "../../protocol/limits.ts";
import type { Report } from "../messages.ts";
import type { Sequence } from "../sequence.ts";

/**
 * How long after a request a sticky session's next one is expected. Its slot stays reserved meanwhile,
 * because a client that polls has nothing open between two polls and cannot be sent elsewhere.
 */
export const STICKY_GRACE = 3 * SECOND;

/** What is stored of a sticky session: the session that the client named in the request that began it. */
export interface StickyRecord {
  owner: string | null;
}

interface StickySession extends StickyRecord {
  readonly key: string;
  open: number;
  usedAt: number;
  /** The app has said that it is over. Another request within the grace time proves that wrong, unless the app disowns it. */
  isEnding: boolean;
}

type EndListener = (key: string, reason: string, now: number) => void;

/** One container's sticky sessions. Each costs one storage write when it begins and one when it ends. */
export class StickySessions {
  readonly #all = new Map<string, StickySession>();
  /** Those with nothing open, longest unused first. */
  readonly #idle = new Set<StickySession>();
  /** The idle ones that have a slot reserved. */
  readonly #expected = new Set<StickySession>();
  /** Those that reports list, each with the number of the last report from before its latest use. */
  readonly #listed = new Map<StickySession, number>();
  /** Those that the coordinator may not know, each with the number of the last report from before it began. */
  readonly #unannounced = new Map<string, number>();
  /** How many sticky sessions each named session has. */
  readonly #owners = new Map<string, number>();
  #changes: [key: string, record: StickyRecord | null][] = [];
  #acknowledged = 0;
  readonly #sequence: Sequence;
  readonly #onEnd: EndListener;

  constructor(stored: Iterable<[string, StickyRecord]>, sequence: Sequence, onEnd: EndListener, now: number) {
    this.#sequence = sequence;
    this.#onEnd = onEnd;
    // No request writes to storage, so after a restart their time begins again.
    for (const [key, { owner }] of stored) this.#add(key, owner, now);
  }

  get size(): number {
    return this.#all.size;
  }

  /** Slots that are kept free for sessions that are between two requests. */
  get reserved(): number {
    return this.#expected.size;
  }

  has(key: string): boolean {
    return this.#all.has(key);
  }

  /** A named session must stay where its sticky sessions are. */
  isOwner(session: string): boolean {
    return this.#owners.has(session);
  }

  owners(): Iterable<string> {
    return this.#owners.keys();
  }

  isEnding(key: string): boolean {
    return this.#all.get(key)?.isEnding ?? false;
  }

  isUnannounced(key: string): boolean {
    return this.#unannounced.has(key);
  }

  /** Rows to write since the last call. Null deletes one. */
  takeChanges(): [key: string, record: StickyRecord | null][] {
    const changes = this.#changes;
    if (changes.length > 0) this.#changes = [];
    return changes;
  }

  begin(key: string, owner: string | null, now: number): void {
    const [oldest] = this.#idle;
    if (oldest && this.#idle.size >= LIMITS.idleStickySessions)
      this.#end(oldest, `it was the longest unused of ${LIMITS.idleStickySessions} in its container`, now);
    this.#add(key, owner, now);
    this.#changes.push([key, { owner }]);
  }

  opened(key: string): void {
    const session = this.#all.get(key) as StickySession;
    session.open += 1;
    session.isEnding = false;
    this.#idle.delete(session);
    this.#expected.delete(session);
    this.#listed.set(session, this.#sequence.last);
  }

  closed(key: string, isEnding: boolean, now: number): void {
    const session = this.#all.get(key) as StickySession;
    session.open -= 1;
    session.isEnding ||= isEnding;
    if (session.open > 0) return;
    session.usedAt = now;
    this.#idle.add(session);
    this.#listed.set(session, this.#sequence.last);
    if (!session.isEnding) this.#expected.add(session);
  }

  /** Frees the slots of sessions that did not come back, and ends those whose time is up. */
  expire(ttl: number, now: number): void {
    for (const [session, usedAfter] of this.#listed) {
      if (session.open > 0 || now - session.usedAt < STICKY_GRACE) continue;
      this.#expected.delete(session);
      if (session.isEnding) this.#end(session, "the app ended it", now);
      else if (this.#acknowledged > usedAfter) this.#listed.delete(session);
    }
    for (const session of this.#idle) {
      if (now - session.usedAt < Math.max(ttl, STICKY_GRACE)) return;
      this.#end(session, "it was not used for SESSION_TTL", now);
    }
  }

  endIdle(reason: string, now: number): void {
    for (const session of this.#idle) this.#end(session, reason, now);
  }

  /** The coordinator has applied the report with this number. Gives the keys that it learned from it. */
  acknowledge(seq: number): string[] {
    this.#acknowledged = seq;
    const announced = [...this.#unannounced].filter(([, beganAfter]) => seq > beganAfter).map(([key]) => key);
    for (const key of announced) this.#unannounced.delete(key);
    return announced;
  }

  /** Those in use, and those whose last use the coordinator has yet to hear of. It remembers the others. */
  list(): Report["sessions"] {
    return Array.from(this.#listed.keys(), ({ key, open, usedAt }) => [key, open > 0 ? null : usedAt]);
  }

  #add(key: string, owner: string | null, now: number): void {
    const session = { key, owner, open: 0, usedAt: now, isEnding: false };
    this.#all.set(key, session);
    this.#idle.add(session);
    this.#listed.set(session, this.#sequence.last);
    this.#unannounced.set(key, this.#sequence.last);
    if (owner !== null) this.#owners.set(owner, (this.#owners.get(owner) ?? 0) + 1);
  }

  #end(session: StickySession, reason: string, now: number): void {
    const { key, owner } = session;
    for (const keys of [this.#all, this.#unannounced]) keys.delete(key);
    for (const sessions of [this.#idle, this.#expected, this.#listed]) sessions.delete(session);
    if (owner !== null) {
      const left = (this.#owners.get(owner) ?? 1) - 1;
      if (left > 0) this.#owners.set(owner, left);
      else this.#owners.delete(owner);
    }
    this.#changes.push([key, null]);
    this.#onEnd(key, reason, now);
  }
}
