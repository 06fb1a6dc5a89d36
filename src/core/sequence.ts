const BLOCK = 1_000_000;

/** Gives numbers that keep growing across restarts. It writes to storage once per million numbers. */
export class Sequence {
  /** Every higher number was given out since the last restart. */
  readonly beforeRestart: number;
  #last: number;
  #reserved: number;
  readonly #reserve: (upTo: number) => void;

  /** `reserve` must store its argument, which is `reserved` for the next run. */
  constructor(reserved: number, reserve: (upTo: number) => void) {
    this.beforeRestart = reserved;
    this.#last = reserved;
    this.#reserved = reserved;
    this.#reserve = reserve;
  }

  get last(): number {
    return this.#last;
  }

  skipTo(used: number): void {
    this.#last = Math.max(this.#last, used);
  }

  next(): number {
    if (this.#last >= this.#reserved) {
      this.#reserved = this.#last + BLOCK;
      this.#reserve(this.#reserved);
    }
    return ++this.#last;
  }
}
