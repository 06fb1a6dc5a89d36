import { TICKET_LIFETIME } from "../../core/fleet/containers/tickets.ts";
import type { Placement } from "../../core/messages.ts";
import type { PlaceAnswer } from "../wire.ts";

interface Waiter extends PromiseWithResolvers<Placement | null> {
  /** Its number in the core's queue, or the answer that it has got. */
  state: number | Placement | null;
}

/** Hands each placement to the request that asked for it, now or when that comes to collect. */
export class Waiters {
  /** The core numbers waiters from 1 again after a restart. */
  readonly #epoch = crypto.randomUUID();
  readonly #waiting = new Map<string, Waiter>();
  readonly #placedAtOnce = new Map<number, Placement>();

  /** Null tells the request to ask again. */
  settle(number: number, placement: Placement | null): void {
    const name = this.#nameOf(number);
    const waiter = this.#waiting.get(name);
    if (waiter === undefined) {
      if (placement) this.#placedAtOnce.set(number, placement);
      return;
    }
    waiter.state = placement;
    waiter.resolve(placement);
    setTimeout(() => this.#waiting.delete(name), TICKET_LIFETIME);
  }

  /** Call once for each waiter, in the turn in which it was queued. */
  answer(number: number): PlaceAnswer {
    const placement = this.#placedAtOnce.get(number);
    this.#placedAtOnce.delete(number);
    if (placement) return placement;
    const waiter = this.#nameOf(number);
    this.#waiting.set(waiter, { ...Promise.withResolvers(), state: number });
    return { waiter };
  }

  async collect(name: string): Promise<Placement | null> {
    return this.#waiting.get(name)?.promise ?? null;
  }

  /** Forgets a waiter whose caller has left. Gives its number if it was still in the queue, and else its answer. */
  cancel(name: string): Waiter["state"] {
    const waiter = this.#waiting.get(name);
    this.#waiting.delete(name);
    waiter?.resolve(null);
    return waiter?.state ?? null;
  }

  #nameOf(number: number): string {
    return `${this.#epoch}/${number}`;
  }
}
