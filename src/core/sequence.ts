const BLOCK = 1_000_000;

/** Numbers that keep growing across restarts, for one storage write a million. */
export class Sequence {
  #last: number;
  #reserved: number;
  readonly #reserve: (upTo: number) => void;

  /** `reserve` must store its argument, which is `reserved` for the next run. */
  constructor(reserved: number, reserve: (upTo: number) => void) {
    this.#last = reserved;
    this.#reserved = reserved;
    this.#reserve = reserve;
  }

  get last(): number {
    return this.#last;
  }

  next(): number {
    if (this.#last === this.#reserved) {
      this.#reserved += BLOCK;
      this.#reserve(this.#reserved);
    }
    return ++this.#last;
  }
}
