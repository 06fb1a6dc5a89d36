export interface Waiter {
  readonly id: number;
  readonly since: number;
  /** Set once it is overdue and stays only for a start that is under way: the first start that is too late for it. */
  startsBelow?: number;
}

/** The waiting requests of one session, which will all go to one container, or one request without a session. */
export interface Line {
  readonly session: string | undefined;
  /** Waiters that give the same name join it. */
  readonly name: string | undefined;
  /** The waiter that began it, which gives it its place. */
  readonly first: Waiter;
  readonly waiters: Waiter[];
}

/** Requests that wait, in order of arrival. One that a container has turned away keeps its place. */
export class Queue {
  /** Lines that any container with room could take, longest waiting first. */
  readonly open: Line[] = [];
  /** Lines that wait for their session's own container. More containers would not help them. */
  readonly bound = new Set<Line>();
  readonly #byName = new Map<string | undefined, Line>();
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
    this.#demand = this.open.reduce((sum, line) => sum + this.slotsFor(line), 0);
  }

  slotsFor(line: Line): number {
    return Math.min(line.waiters.length, this.#slotsPerContainer);
  }

  /** Adds a waiter to the line of that name, or begins a line among the open ones. */
  add(waiter: Waiter, session: string | undefined, name: string | undefined): Line {
    const line = this.#byName.get(name) ?? { session, name, first: waiter, waiters: [] };
    if (name !== undefined) this.#byName.set(name, line);
    if (line.waiters.length === 0) this.#enter(line, false);
    this.#change(line, () => line.waiters.push(waiter));
    return line;
  }

  /** Removes the waiter at the front, or the given one. */
  take(line: Line, waiter: Waiter = line.waiters[0] as Waiter): Waiter {
    this.#change(line, () => line.waiters.splice(line.waiters.indexOf(waiter), 1));
    if (line.waiters.length > 0) return waiter;
    this.#leave(line);
    this.#byName.delete(line.name);
    return waiter;
  }

  setBound(line: Line, isBound: boolean): void {
    if (this.bound.has(line) === isBound) return;
    this.#change(line, () => {
      this.#leave(line);
      this.#enter(line, isBound);
    });
  }

  oldestSince(): number | undefined {
    const fronts = [...this.open, ...this.bound].map((line) => line.waiters[0]?.since ?? Infinity);
    return fronts.length > 0 ? fronts.reduce((a, b) => Math.min(a, b)) : undefined;
  }

  #enter(line: Line, isBound: boolean): void {
    if (isBound) this.bound.add(line);
    else this.open.splice(this.#placeOf(line), 0, line);
  }

  #leave(line: Line): void {
    if (!this.bound.delete(line)) this.open.splice(this.#placeOf(line), 1);
  }

  #placeOf({ first }: Line): number {
    let low = 0;
    let high = this.open.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const other = (this.open[middle] as Line).first;
      if ((other.since - first.since || other.id - first.id) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #change(line: Line, change: () => void): void {
    this.#count(line, -1);
    change();
    this.#count(line, 1);
  }

  #count(line: Line, sign: 1 | -1): void {
    this.#length += sign * line.waiters.length;
    if (!this.bound.has(line)) this.#demand += sign * this.slotsFor(line);
  }
}
