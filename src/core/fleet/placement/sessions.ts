import { LIMITS } from "../../../protocol/limits.ts";
import type { Report } from "../../messages.ts";
import { isStickyKey } from "../../sticky.ts";
import type { TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetOutput } from "../records.ts";

export interface Session {
  readonly id: string;
  readonly container: TrackedContainer;
  /** What its container's last report said of it. */
  reported: "open" | "idle" | "no";
  /** How many of its tickets the container has not accounted for. */
  tickets: number;
  usedAt: number;
  /** It is forgotten as soon as its container stops listing it. Forgetting it sooner could split it. */
  isReleased: boolean;
}

interface ContainerSessions {
  all: Set<Session>;
  /** Those that its last report listed. */
  reportedSessions: Session[];
}

/** Which container each session belongs to. */
export class Sessions {
  readonly #all = new Map<string, Session>();
  readonly #byContainer = new Map<TrackedContainer, ContainerSessions>();
  readonly #byTicket = new Map<number, Session>();
  /** Sessions that no container lists or expects, which may therefore be forgotten. Roughly oldest first. */
  readonly #unused = new Set<Session>();
  readonly #changed = new Map<string, number | null>();

  get size(): number {
    return this.#all.size;
  }

  get(id: string): Session | undefined {
    return this.#all.get(id);
  }

  /** Rows to write since the last call. */
  takeChanges(): FleetOutput["sessions"] {
    const changes = [...this.#changed];
    if (changes.length > 0) this.#changed.clear();
    return changes;
  }

  /** For a session that is stored already. */
  restore(id: string, container: TrackedContainer, now: number): Session {
    const session: Session = { id, container, reported: "no", tickets: 0, usedAt: now, isReleased: false };
    this.#all.set(id, session);
    this.#of(container).all.add(session);
    this.#refresh(session);
    return session;
  }

  assign(id: string, container: TrackedContainer, now: number): Session {
    const earlier = this.#all.get(id);
    if (earlier) this.#forget(earlier);
    this.#changed.set(id, container.record.number);
    return this.restore(id, container, now);
  }

  noteTicket(session: Session, ticket: number, now: number): void {
    this.#byTicket.set(ticket, session);
    session.tickets += 1;
    session.usedAt = now;
    session.isReleased = false;
    this.#refresh(session);
  }

  /** The ticket was presented, or can no longer be. */
  settleTicket(ticket: number): void {
    const session = this.#byTicket.get(ticket);
    if (session === undefined) return;
    this.#byTicket.delete(ticket);
    session.tickets -= 1;
    this.#refresh(session);
  }

  release(session: Session): void {
    session.isReleased = true;
    this.#refresh(session);
  }

  /** The container says that the sticky session has ended. If it lists the session too, that has begun again. */
  endSticky(key: string, container: TrackedContainer): void {
    const session = this.#all.get(key);
    if (session?.container === container && session.reported === "no") this.#forget(session);
  }

  forgetContainer(container: TrackedContainer): void {
    for (const session of this.#of(container).all) this.#forget(session);
    for (const ticket of container.tickets.keys()) this.#byTicket.delete(ticket);
    this.#byContainer.delete(container);
  }

  /** Replaces the list from a container's last report with its new one. Gives the sticky sessions that are new. */
  applyReport(container: TrackedContainer, listed: Report["sessions"], now: number): string[] {
    const own = this.#of(container);
    const before = own.reportedSessions;
    const begun: string[] = [];
    for (const session of before) {
      if (session.reported === "open") session.usedAt = now;
      session.reported = "no";
    }
    own.reportedSessions = [];
    for (const [id, idleSince] of listed) {
      if (isStickyKey(id) && !this.#all.has(id)) begun.push(id);
      const session = this.#all.get(id) ?? this.assign(id, container, now);
      if (session.container !== container) continue;
      session.reported = idleSince === null ? "open" : "idle";
      session.usedAt = idleSince ?? now;
      this.#unused.delete(session);
      own.reportedSessions.push(session);
    }
    for (const session of before) if (session.reported === "no") this.#refresh(session);
    return begun;
  }

  /** Forgets unused sessions that are past their time or over the limit. */
  expire(ttl: number, now: number): void {
    for (const session of this.#unused) {
      const { id, container, usedAt } = session;
      const hasRoom = this.#unused.size <= LIMITS.rememberedSessions;
      if (hasRoom && now - usedAt < ttl) return;
      // A sticky session may have been used since its container's last report.
      const mayBeInUse = hasRoom && isStickyKey(id) && (container.report?.at ?? 0) - usedAt < ttl;
      if (container.unsureUntil === 0 && !mayBeInUse) this.#forget(session);
    }
  }

  #of(container: TrackedContainer): ContainerSessions {
    let own = this.#byContainer.get(container);
    if (own === undefined) {
      own = { all: new Set(), reportedSessions: [] };
      this.#byContainer.set(container, own);
    }
    return own;
  }

  #forget(session: Session): void {
    this.#all.delete(session.id);
    this.#unused.delete(session);
    this.#byContainer.get(session.container)?.all.delete(session);
    this.#changed.set(session.id, null);
  }

  /** Call after changing `reported`, `tickets` or `isReleased`. */
  #refresh(session: Session): void {
    const { id, container, reported, tickets } = session;
    const isUnused = reported === "no" && tickets === 0 && container.record.owner !== id;
    if (!isUnused || this.#all.get(id) !== session) this.#unused.delete(session);
    else if (session.isReleased && container.unsureUntil === 0) this.#forget(session);
    else this.#unused.add(session);
  }
}
