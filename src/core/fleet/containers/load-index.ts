import type { TrackedContainer } from "./tracked-container.ts";

interface Entry {
  container: TrackedContainer;
  load: number;
}

/** Containers that take new sessions, fullest first and then oldest first. The head is what is worth keeping. */
export class LoadIndex {
  readonly #entries: Entry[] = [];

  get size(): number {
    return this.#entries.length;
  }

  add(container: TrackedContainer, load: number): void {
    this.#entries.splice(this.#position(load, container.record.number), 0, { container, load });
  }

  /** `load` is what it was added with. */
  remove(container: TrackedContainer, load: number): void {
    this.#entries.splice(this.#position(load, container.record.number), 1);
  }

  /**
   * The least loaded container worth keeping or, if those are full, the fullest other one. Worth keeping
   * are the `keep` fullest, and then as many more as leave less than a container's worth of slots free
   * between them: their sessions would not fit in one container fewer.
   */
  pick(keep: number, cap: number): TrackedContainer | undefined {
    const firstWithRoom = this.#position(cap - 1, 0);
    let end = firstWithRoom;
    for (let free = 0; end < this.size; end++) {
      free += cap - (this.#entries[end] as Entry).load;
      if (free >= cap) break;
    }
    return this.#entries[Math.max(firstWithRoom, end - 1, Math.min(keep, this.size) - 1)]?.container;
  }

  /** Up to `most` of the `keep` fullest, from a place that `turn` moves along. */
  sample(keep: number, most: number, turn: number): TrackedContainer[] {
    const kept = Math.min(keep, this.size);
    const length = Math.min(kept, most);
    return Array.from(
      { length },
      (_, step) => (this.#entries[(turn * most + step) % kept] as Entry).container,
    );
  }

  #position(load: number, number: number): number {
    let low = 0;
    let high = this.size;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const entry = this.#entries[middle] as Entry;
      if (entry.load > load || (entry.load === load && entry.container.record.number < number))
        low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
