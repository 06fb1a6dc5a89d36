import type { Clock } from "./clock.ts";

/** The chance of each fault: for a message, or for a step of an object. */
export const CALM = { lose: 0, delay: 0, repeat: 0, restart: 0, loseAlarm: 0 };
export type Weather = typeof CALM;

const LATENCY = 2;
/** Longer than a ticket lives, and at its longest, longer than a start order does. */
const DELAYS = [20, 300, 3000, 8000, 45_000];

/** Carries messages, and is the world's only source of chance. */
export class Network {
  weather: Weather = CALM;
  /** Containers whose objects nothing reaches and nothing leaves. */
  readonly cutOff = new Set<string>();
  /** Messages on their way. */
  travelling = 0;
  readonly #clock: Clock;
  #seed: number;

  constructor(clock: Clock, seed: number) {
    this.#clock = clock;
    this.#seed = seed;
  }

  /** Mulberry32. */
  random() {
    this.#seed = (this.#seed + 0x6d2b79f5) | 0;
    let bits = Math.imul(this.#seed ^ (this.#seed >>> 15), this.#seed | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  }

  below(bound: number) {
    return Math.floor(this.random() * bound);
  }

  strikes(fault: keyof Weather) {
    const chance = this.weather[fault];
    return chance > 0 && this.random() < chance;
  }

  /** Delivers at most once, as for a request. `lost` tells the sender that its call failed. */
  send(container: string | undefined, deliver: () => void, lost?: () => void) {
    const isLost = (container !== undefined && this.cutOff.has(container)) || this.strikes("lose");
    const arrive = isLost ? lost : deliver;
    if (arrive === undefined) return;
    const delay = this.strikes("delay") ? this.below(DELAYS[this.below(DELAYS.length)]) : 0;
    this.travelling += 1;
    this.#clock.after(LATENCY + delay, () => {
      this.travelling -= 1;
      arrive();
    });
  }

  /** May also deliver twice, as for orders and reports. */
  post(container: string | undefined, deliver: () => void) {
    this.send(container, deliver);
    if (this.strikes("repeat")) this.send(container, deliver);
  }
}
