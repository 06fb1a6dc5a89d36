export interface Waiter {
  readonly id: number;
  readonly since: number;
  /** Set once it is overdue and stays only for a start that is under way: the first start that is too late for it. */
  startsBelow?: number;
}

/** The waiting requests of one session, which will all go to one container, or one request without a session. */
export interface Line {
  readonly session: string | undefined;
  readonly waiters: Waiter[];
}

type LineKey = string | number;

/** Requests that wait, in order of arrival. */
export class Queue {
  /** Lines that any container with room could take. */
  readonly open = new Map<LineKey, Line>();
  /** Lines that wait for their session's own container. More containers would not help them. */
  readonly bound = new Map<LineKey, Line>();
  #length = 0;
  #demand = 0;
  #slotsPerContainer = 1;

  get length(): number {
    return this.#length;
  }

  /** Slots that the open lines need. */
  get demand(): number {
    return this.#demand;
  }

  set slotsPerContainer(slots: number) {
    this.#slotsPerContainer = slots;
    this.#demand = [...this.open.values()].reduce((sum, line) => sum + this.slotsFor(line), 0);
  }

  slotsFor(line: Line): number {
    return Math.min(line.waiters.length, this.#slotsPerContainer);
  }

  /** Adds a waiter to its session's line, or begins a line among the open ones. */
  add(waiter: Waiter, session: string | undefined): [LineKey, Line] {
    const key = session ?? waiter.id;
    const line = this.bound.get(key) ?? this.open.get(key) ?? { session, waiters: [] };
    if (line.waiters.length === 0) this.open.set(key, line);
    this.#change(key, line, () => line.waiters.push(waiter));
    return [key, line];
  }

  /** Removes the waiter at the front, or the given one. */
  take(key: LineKey, line: Line, waiter: Waiter = line.waiters[0] as Waiter): Waiter {
    this.#change(key, line, () => line.waiters.splice(line.waiters.indexOf(waiter), 1));
    if (line.waiters.length === 0 && !this.open.delete(key)) this.bound.delete(key);
    return waiter;
  }

  setBound(key: LineKey, line: Line, isBound: boolean): void {
    const [from, to] = isBound ? [this.open, this.bound] : [this.bound, this.open];
    if (!from.has(key)) return;
    this.#change(key, line, () => {
      from.delete(key);
      to.set(key, line);
    });
  }

  oldestSince(): number | undefined {
    const fronts = [...this.open.values(), ...this.bound.values()].map(
      (line) => line.waiters[0]?.since ?? Infinity,
    );
    return fronts.length > 0 ? fronts.reduce((a, b) => Math.min(a, b)) : undefined;
  }

  #change(key: LineKey, line: Line, change: () => void): void {
    this.#count(key, line, -1);
    change();
    this.#count(key, line, 1);
  }

  #count(key: LineKey, line: Line, sign: 1 | -1): void {
    this.#length += sign * line.waiters.length;
    if (this.open.has(key)) this.#demand += sign * this.slotsFor(line);
  }
}
