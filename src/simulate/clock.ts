import FlatQueue from "flatqueue";

/** Simulated time, which jumps from one thing that is due to the next. */
export class Clock {
  now = 0;
  readonly #due = new FlatQueue<() => void>();

  at(time: number, action: () => void): void {
    this.#due.push(action, Math.max(time, this.now));
  }

  /** False if nothing is left to happen. */
  step(): boolean {
    this.now = this.#due.peekValue() ?? this.now;
    const action = this.#due.pop();
    action?.();
    return action !== undefined;
  }
}

/** Like a Durable Object's alarm, except that it can only be moved earlier. Firing early is harmless. */
export class Alarm {
  readonly #clock: Clock;
  readonly #ring: () => void;
  #setFor = Infinity;

  constructor(clock: Clock, action: () => void) {
    this.#clock = clock;
    this.#ring = () => {
      if (clock.now < this.#setFor) return;
      this.#setFor = Infinity;
      action();
    };
  }

  set(time: number): void {
    if (time >= this.#setFor) return;
    this.#setFor = time;
    this.#clock.at(time, this.#ring);
  }
}
