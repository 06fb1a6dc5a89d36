import { SECOND } from "../../../protocol/duration.ts";

/** A caller that has waited for less than this is almost surely still there. */
export const FRESH_FOR = SECOND;
/** After so many slow or abandoned waits without a break, the queue is a backlog and no longer a burst. */
const STANDING_AFTER = 10;

export interface Waiter {
  readonly id: number;
  readonly since: number;
  /** When its caller last asked. That is later than `since` for one that has been refused or recalled. */
  readonly askedAt: number;
  /** For a request without a session: the container that turned it away. */
  readonly refusedBy?: string | undefined;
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
  /** Lines that wait for their session's own container, each with that container's id. More containers would not help them. */
  readonly bound = new Map<Line, string>();
  readonly #boundTo = new Map<string, Set<Line>>();
  readonly #byName = new Map<string | undefined, Line>();
  readonly #byWaiter = new Map<number, [Line, Waiter]>();
  /** The lines that have more than one waiter. */
  readonly #shared = new Set<Line>();
  #setbacks = 0;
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

  /**
   * Whether requests keep arriving faster than they are served. In order of arrival, each would then be served just
   * as its caller gives up, and all the work would be wasted.
   */
  get isStanding(): boolean {
    return this.#setbacks >= STANDING_AFTER;
  }

  /** The line with the most waiters, if any has more than one. */
  get longest(): Line | undefined {
    let longest: Line | undefined;
    for (const line of this.#shared) if (line.waiters.length > (longest?.waiters.length ?? 0)) longest = line;
    return longest;
  }

  /** The waiters and their lines, in the order in which they asked. */
  all(): Iterable<[Line, Waiter]> {
    return this.#byWaiter.values();
  }

  find(waiter: number): [Line, Waiter] | undefined {
    return this.#byWaiter.get(waiter);
  }

  /** Call before taking a waiter that has waited long, or whose caller has left. */
  noteSetback(): void {
    this.#setbacks += 1;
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
    if (line.waiters.length === 0) this.#enter(line, undefined);
    this.#change(line, () => line.waiters.push(waiter));
    this.#byWaiter.set(waiter.id, [line, waiter]);
    if (line.waiters.length > 1) this.#shared.add(line);
    return line;
  }

  /** Removes the waiter at the front, or the given one. */
  take(line: Line, waiter: Waiter = line.waiters[0] as Waiter): Waiter {
    this.#change(line, () => line.waiters.splice(line.waiters.indexOf(waiter), 1));
    this.#byWaiter.delete(waiter.id);
    if (this.#length === 0) this.#setbacks = 0;
    if (line.waiters.length <= 1) this.#shared.delete(line);
    if (line.waiters.length > 0) return waiter;
    this.#leave(line);
    this.#byName.delete(line.name);
    return waiter;
  }

  /** The lines that wait for this container. */
  boundTo(container: string): ReadonlySet<Line> | undefined {
    return this.#boundTo.get(container);
  }

  /** With no container, the line becomes an open one. */
  bind(line: Line, container: string | undefined): void {
    if (this.bound.get(line) === container) return;
    this.#change(line, () => {
      this.#leave(line);
      this.#enter(line, container);
    });
  }

  oldestSince(): number | undefined {
    const fronts = [...this.open, ...this.bound.keys()].map((line) => line.waiters[0]?.since ?? Infinity);
    return fronts.length > 0 ? fronts.reduce((a, b) => Math.min(a, b)) : undefined;
  }

  #enter(line: Line, container: string | undefined): void {
    if (container === undefined) {
      this.open.splice(this.#placeOf(line), 0, line);
      return;
    }
    this.bound.set(line, container);
    this.#boundTo.set(container, (this.#boundTo.get(container) ?? new Set<Line>()).add(line));
  }

  #leave(line: Line): void {
    const container = this.bound.get(line);
    if (container === undefined) {
      this.open.splice(this.#placeOf(line), 1);
      return;
    }
    this.bound.delete(line);
    const lines = this.#boundTo.get(container);
    if (lines?.delete(line) && lines.size === 0) this.#boundTo.delete(container);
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
