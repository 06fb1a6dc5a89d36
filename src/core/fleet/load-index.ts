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

  /**
   * The least loaded container worth keeping or, if those are full, the fullest other one. Worth keeping
   * are the `keep` fullest, and then as many more as leave less than a container's worth of slots free
   * between them: their sessions would not fit in one container fewer.
   */
  pick(keep: number, cap: number): Member | undefined {
    const firstWithRoom = this.#position(cap - 1, 0);
    let end = firstWithRoom;
    for (let free = 0; end < this.size; end++) {
      free += cap - (this.#entries[end] as Entry).load;
      if (free >= cap) break;
    }
    return this.#entries[Math.max(firstWithRoom, end - 1, Math.min(keep, this.size) - 1)]?.member;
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
