import { TICKET_LIFETIME } from "../../core/fleet/containers/containers.ts";
import type { Placement } from "../../core/messages.ts";
import type { PlaceAnswer } from "../wire.ts";

/** Hands each placement to the request that asked for it, now or when that comes to collect. */
export class Waiters {
  /** The core numbers waiters from 1 again after a restart. */
  readonly #epoch = crypto.randomUUID();
  readonly #waiting = new Map<string, PromiseWithResolvers<Placement>>();
  readonly #placedAtOnce = new Map<number, Placement>();

  settle(number: number, placement: Placement): void {
    const name = this.#nameOf(number);
    const waiter = this.#waiting.get(name);
    if (waiter === undefined) {
      this.#placedAtOnce.set(number, placement);
      return;
    }
    waiter.resolve(placement);
    setTimeout(() => this.#waiting.delete(name), TICKET_LIFETIME);
  }

  /** Call once for each waiter, in the turn in which it was queued. */
  answer(number: number): PlaceAnswer {
    const placement = this.#placedAtOnce.get(number);
    this.#placedAtOnce.delete(number);
    if (placement) return placement;
    const waiter = this.#nameOf(number);
    this.#waiting.set(waiter, Promise.withResolvers());
    return { waiter };
  }

  async collect(name: string): Promise<Placement | null> {
    return this.#waiting.get(name)?.promise ?? null;
  }

  #nameOf(number: number): string {
    return `${this.#epoch}/${number}`;
  }
}
