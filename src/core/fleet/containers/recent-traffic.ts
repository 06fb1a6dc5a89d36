import { SECOND } from "../../../protocol/duration.ts";

const HALF_LIFE = 30 * SECOND;

/** A container's successes and errors, each counting for less the longer ago it was. */
export class RecentTraffic {
  #successes = 0;
  #errors = 0;
  #at = 0;

  successes(now: number): number {
    return this.#successes * this.#weight(now);
  }

  errors(now: number): number {
    return this.#errors * this.#weight(now);
  }

  add(requests: number, errors: number, now: number): void {
    if (requests <= 0) return;
    this.#successes = this.successes(now) + requests - errors;
    this.#errors = this.errors(now) + errors;
    this.#at = now;
  }

  #weight(now: number): number {
    return 0.5 ** ((now - this.#at) / HALF_LIFE);
  }
}
