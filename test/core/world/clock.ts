interface Timer {
  at: number;
  order: number;
  run: () => void;
}

const isBefore = (a: Timer, b: Timer) => a.at < b.at || (a.at === b.at && a.order < b.order);

/** Far more than any burst needs, so only a busy loop gets there. */
const MOST_STEPS_AT_ONE_MOMENT = 200_000;

/** Simulated time. Whatever happens is a step, and steps run one at a time, in order. */
export class Clock {
  now: number;
  steps = 0;
  readonly #heap: Timer[] = [];
  #order = 0;

  constructor(now: number) {
    this.now = now;
  }

  after(delay: number, run: () => void) {
    const heap = this.#heap;
    const timer = { at: this.now + Math.max(0, delay), order: this.#order++, run };
    let place = heap.length;
    for (; place > 0 && isBefore(timer, heap[(place - 1) >> 1]); place = (place - 1) >> 1) {
      heap[place] = heap[(place - 1) >> 1];
    }
    heap[place] = timer;
  }

  advance(duration: number) {
    const end = this.now + duration;
    let stepsAtThisMoment = 0;
    while (this.#heap.length > 0 && this.#heap[0].at <= end) {
      const timer = this.#takeFirst();
      stepsAtThisMoment = timer.at === this.now ? stepsAtThisMoment + 1 : 0;
      if (stepsAtThisMoment > MOST_STEPS_AT_ONE_MOMENT) throw new Error("busy loop: time stands still");
      this.now = timer.at;
      this.steps += 1;
      timer.run();
    }
    this.now = end;
  }

  #takeFirst() {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop() as Timer;
    if (heap.length === 0) return first;
    let place = 0;
    for (let child = 1; child < heap.length; child = 2 * place + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child += 1;
      if (!isBefore(heap[child], last)) break;
      heap[place] = heap[child];
      place = child;
    }
    heap[place] = last;
    return first;
  }
}

/** A Durable Object's alarm. It outlives the object, and it can be lost. */
export class Alarm {
  at = Infinity;
  readonly #clock: Clock;
  readonly #ring: () => void;

  constructor(clock: Clock, ring: () => void) {
    this.#clock = clock;
    this.#ring = ring;
  }

  /** An alarm that is set to ring earlier stays as it is. */
  set(wanted: number) {
    const at = Math.max(wanted, this.#clock.now);
    if (at >= this.at) return;
    this.at = at;
    this.#clock.after(at - this.#clock.now, () => {
      if (this.at !== at) return;
      this.clear();
      this.#ring();
    });
  }

  clear() {
    this.at = Infinity;
  }
}
