import { MINUTE, SECOND } from "../../protocol/duration.ts";

/** A rise counts half as much after this long. */
const HALF_LIFE = 5 * MINUTE;

/** `HEADROOM=auto`: enough free slots to absorb the steepest recent rise in demand during one start. */
export class Forecast {
  /** Demand over the last start time, rising, so that the first is the lowest. */
  readonly #lows: { at: number; demand: number }[] = [];
  #rise: number;
  #observedAt: number;

  constructor(slots: number, now: number) {
    this.#rise = slots;
    this.#observedAt = now;
  }

  get slots(): number {
    return Math.round(this.#rise);
  }

  observe(demand: number, startTime: number, now: number): void {
    const lows = this.#lows;
    while ((lows.at(-1)?.demand ?? -1) >= demand) lows.pop();
    lows.push({ at: now, demand });
    while ((lows[0]?.at ?? now) < now - startTime - SECOND) lows.shift();
    const faded = this.#rise * 0.5 ** ((now - this.#observedAt) / HALF_LIFE);
    this.#rise = Math.max(faded, demand - (lows[0]?.demand ?? demand));
    this.#observedAt = now;
  }
}
