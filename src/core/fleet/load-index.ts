import type { Member } from "./member.ts";

interface Entry {
  member: Member;
  load: number;
}

/** Containers that take new sessions, fullest first and then oldest first. The head is what is worth keeping. */
export class LoadIndex {
  readonly #entries: Entry[] = [];

  get size(): number {
    return this.#entries.length;
  }

  add(member: Member, load: number): void {
    this.#entries.splice(this.#position(load, member.record.number), 0, { member, load });
  }

  /** `load` is what it was added with. */
  remove(member: Member, load: number): void {
    this.#entries.splice(this.#position(load, member.record.number), 1);
  }

  /** The least loaded of the `keep` fullest. If those are full, the fullest other one that has room. */
  pick(keep: number, cap: number): Member | undefined {
    const lastKept = Math.max(0, Math.min(keep, this.size) - 1);
    return this.#entries[Math.max(lastKept, this.#position(cap - 1, 0))]?.member;
  }

  /** Up to `most` of the `keep` fullest, from a place that `turn` moves along. */
  sample(keep: number, most: number, turn: number): Member[] {
    const kept = Math.min(keep, this.size);
    const length = Math.min(kept, most);
    return Array.from({ length }, (_, step) => (this.#entries[(turn * most + step) % kept] as Entry).member);
  }

  #position(load: number, number: number): number {
    let low = 0;
    let high = this.size;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const entry = this.#entries[middle] as Entry;
      if (entry.load > load || (entry.load === load && entry.member.record.number < number)) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
