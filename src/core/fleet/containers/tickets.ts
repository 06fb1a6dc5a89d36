// A ticket promises one slot of a container to one request, which presents it there.
import { SECOND } from "../../../protocol/duration.ts";
import type { Report, Ticket } from "../../messages.ts";
import type { FleetContext } from "../context.ts";
import type { ContainerRegistry } from "./registry.ts";
import { entryOf, type TrackedContainer } from "./tracked-container.ts";

/** A container honours a ticket for this long. Until then, the ticket's session must not be moved. */
export const TICKET_LIFETIME = 5 * SECOND;
/** A request needs far less time than this to reach its container. After it, its slot is given to another. */
const RESERVATION_TIME = SECOND;

export class Tickets {
  readonly #context: FleetContext;
  readonly #registry: ContainerRegistry;
  #lapses = 0;

  constructor(context: FleetContext, registry: ContainerRegistry) {
    this.#context = context;
    this.#registry = registry;
  }

  /** How many tickets have been late, in all. */
  get lapses(): number {
    return this.#lapses;
  }

  issue(container: TrackedContainer): Ticket {
    const { now, sequence } = this.#context;
    const ticket = { id: sequence.next(), expiresAt: now + TICKET_LIFETIME };
    const entry = entryOf(container);
    entry.tickets.set(ticket.id, ticket.expiresAt);
    entry.placedAt = now;
    this.#registry.refresh(entry);
    return ticket;
  }

  /** Gateways are about to send these containers requests that have no session, and so need no ticket. */
  noteRouted(containers: TrackedContainer[]): void {
    for (const container of containers) entryOf(container).routedAt = this.#context.now;
  }

  /** For a ticket that will never be presented. */
  cancel(container: TrackedContainer, id: number): void {
    entryOf(container).tickets.delete(id);
    this.lapse(container);
  }

  /** Frees the slots of tickets that are late. */
  lapse(container: TrackedContainer): void {
    const entry = entryOf(container);
    const before = entry.lapsedTickets;
    const latestExpiry = this.#context.now + TICKET_LIFETIME - RESERVATION_TIME;
    entry.lapsedTickets = 0;
    for (const expiresAt of entry.tickets.values()) if (expiresAt <= latestExpiry) entry.lapsedTickets += 1;
    this.#lapses += Math.max(0, entry.lapsedTickets - before);
    this.#registry.refresh(entry);
  }

  /** Ends the tickets that were presented, or that can no longer be, and gives their numbers. */
  settle(container: TrackedContainer, { tickets, at }: Report): number[] {
    const entry = entryOf(container);
    if (entry.unsureUntil <= at) entry.unsureUntil = 0;
    const presented = new Set(tickets);
    const settled: number[] = [];
    for (const [id, expiresAt] of entry.tickets) {
      if (!presented.has(id) && at < expiresAt) continue;
      entry.tickets.delete(id);
      settled.push(id);
    }
    this.lapse(entry);
    return settled;
  }
}
