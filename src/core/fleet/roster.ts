import { LoadIndex } from "./load-index.ts";
import type { Member } from "./member.ts";

/** How the fleet's current settings and version judge a container. */
export interface Judge {
  usedSlots(member: Member): number;
  isOutdated(member: Member): boolean;
}

export interface Totals {
  /** Slots in use or reserved. A draining container's count too: its sessions' successors need room. */
  usedSlots: number;
  work: number;
  starting: number;
  active: number;
  serving: number;
  outdated: number;
  /** Active containers that a rollout may drain, and those that it must leave to their sessions. */
  replaceable: number;
  outdatedOwned: number;
}

interface Share extends Totals {
  index: LoadIndex | undefined;
  load: number;
}

/** The fleet's containers, with totals and indexes kept current, so that placing never walks them all. */
export class Roster {
  readonly totals: Totals = {
    usedSlots: 0,
    work: 0,
    starting: 0,
    active: 0,
    serving: 0,
    outdated: 0,
    replaceable: 0,
    outdatedOwned: 0,
  };
  readonly current = new LoadIndex();
  readonly outdated = new LoadIndex();
  readonly #members = new Map<string, Member>();
  readonly #shares = new Map<Member, Share>();
  readonly #judge: Judge;

  constructor(judge: Judge) {
    this.#judge = judge;
  }

  get size(): number {
    return this.#members.size;
  }

  /** Oldest first. */
  all(): Member[] {
    return [...this.#members.values()];
  }

  get(id: string): Member | undefined {
    return this.#members.get(id);
  }

  add(member: Member): void {
    this.#members.set(member.id, member);
    this.refresh(member);
  }

  remove(member: Member): void {
    this.#replaceShare(member, undefined);
    this.#shares.delete(member);
    this.#members.delete(member.id);
  }

  /** Call after any change to a member. */
  refresh(member: Member): void {
    const isOutdated = this.#judge.isOutdated(member);
    const isOwned = member.record.owner !== null;
    const index = isOutdated ? this.outdated : this.current;
    const share = {
      usedSlots: this.#judge.usedSlots(member),
      work: member.work,
      starting: Number(member.record.state === "starting"),
      active: Number(member.isActive),
      serving: Number(member.isServing),
      outdated: Number(isOutdated),
      replaceable: Number(isOutdated && member.isActive && !isOwned),
      outdatedOwned: Number(isOutdated && member.isActive && isOwned),
      index: member.isServing && !isOwned ? index : undefined,
      load: member.load,
    };
    this.#replaceShare(member, share);
    this.#shares.set(member, share);
  }

  /** Call after a change to what the judge goes by. */
  refreshAll(): void {
    for (const member of this.#members.values()) this.refresh(member);
  }

  #replaceShare(member: Member, after: Share | undefined): void {
    const before = this.#shares.get(member);
    if (before) this.#count(before, -1);
    if (after) this.#count(after, 1);
    if (before?.index === after?.index && before?.load === after?.load) return;
    before?.index?.remove(member, before.load);
    after?.index?.add(member, after.load);
  }

  #count(share: Share, sign: 1 | -1): void {
    const { totals } = this;
    totals.usedSlots += sign * share.usedSlots;
    totals.work += sign * share.work;
    totals.starting += sign * share.starting;
    totals.active += sign * share.active;
    totals.serving += sign * share.serving;
    totals.outdated += sign * share.outdated;
    totals.replaceable += sign * share.replaceable;
    totals.outdatedOwned += sign * share.outdatedOwned;
  }
}
