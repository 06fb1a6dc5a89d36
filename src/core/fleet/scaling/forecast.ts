import { MINUTE, SECOND } from "../../../protocol/duration.ts";

const MEMORY = 5 * MINUTE;
/** Slow starts make long windows, and the memory stretches to hold this many. */
const FEWEST_WINDOWS = 16;
/** A rise that came in this many windows may come again. One burst can straddle two, and predicts nothing. */
const RISE_REPEATS = 3;
/** Rises that also set this many new peaks are growth. */
const EXCESS_REPEATS = 2;
const MARGIN = 1.5;
/** After a restart, demand seems to climb from zero while the containers report back. */
const RECOUNT_TIME = 15 * SECOND;

/** Demand over the time that it takes to get one more container. */
interface Window {
  openedAt: number;
  low: number;
  high: number;
  /** The most that demand rose inside it. */
  rise: number;
  /** How far it went above the peak of the windows before it. */
  excess: number;
}

/**
 * `HEADROOM=auto`: free slots for the rise in demand that can be expected during one start. Demand that
 * swings under a steady peak needs them in its troughs. Only growing demand needs many at its peak too.
 */
export class Forecast {
  #past: Window[] = [];
  #current: Window | undefined;
  #recent = { high: 0, rise: 0, excess: 0 };
  #demand = 0;
  /** The value from before a restart, which stands in for the lost windows until they would have expired. */
  #inherited: number;
  readonly #createdAt: number;
  #blindUntil = Number.NEGATIVE_INFINITY;

  constructor(slots: number, now: number) {
    this.#inherited = slots;
    this.#createdAt = now;
  }

  get slots(): number {
    const { high, rise, excess } = this.#recent;
    // Chance alone, which goes with the square root of a count, sets a new peak now and then.
    const toNextPeak = Math.max(0, high - this.#demand) + Math.max(excess * MARGIN, Math.sqrt(rise));
    return Math.max(this.#inherited, Math.ceil(Math.min(rise * MARGIN, toNextPeak)));
  }

  /** For a coordinator that has come back to running containers. */
  awaitRecount(now: number): void {
    this.#blindUntil = now + RECOUNT_TIME;
  }

  observe(demand: number, startTime: number, now: number): void {
    if (now < this.#blindUntil) return;
    const length = startTime + SECOND;
    if (this.#current && now - this.#current.openedAt >= length) {
      this.#past.push(this.#current);
      this.#review(now - Math.max(MEMORY, FEWEST_WINDOWS * length));
      this.#current = openWindow(this.#demand, now);
    }
    this.#current ??= openWindow(demand, now);
    const window = this.#current;
    window.low = Math.min(window.low, demand);
    window.high = Math.max(window.high, demand);
    window.rise = Math.max(window.rise, demand - window.low);
    window.excess = Math.max(0, window.high - this.#recent.high);
    this.#demand = demand;
  }

  #review(since: number): void {
    if (this.#createdAt < since) this.#inherited = 0;
    const past = this.#past.filter(({ openedAt }) => openedAt >= since);
    this.#past = past;
    this.#recent = {
      high: reached(1, past, (window) => window.high),
      rise: reached(RISE_REPEATS, past, (window) => window.rise),
      excess: reached(EXCESS_REPEATS, past, (window) => window.excess),
    };
  }
}

function openWindow(demand: number, now: number): Window {
  return { openedAt: now, low: demand, high: demand, rise: 0, excess: 0 };
}

/** The highest figure that was reached in so many windows. */
function reached(times: number, windows: Window[], figureOf: (window: Window) => number): number {
  const highest: number[] = Array(times).fill(0);
  for (const window of windows) {
    const figure = figureOf(window);
    if (figure <= (highest[0] as number)) continue;
    highest[0] = figure;
    highest.sort((a, b) => a - b);
  }
  return highest[0] as number;
}
