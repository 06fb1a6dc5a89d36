import { configure, type Deployment } from "../../../src/core/fleet/configuration.ts";
import { Fleet } from "../../../src/core/fleet/fleet.ts";
import type { FleetEffect, FleetOutput, StagingRecord } from "../../../src/core/fleet/records.ts";
import {
  containerId,
  type Placement,
  type PlacementRequest,
  type Report,
} from "../../../src/core/messages.ts";
import type { FleetEvent } from "../../../src/protocol/events.ts";
import type { HistorySample } from "../../../src/protocol/stats.ts";
import { Durable } from "./durable.ts";
import { checkCreation, checkForce, checkRemoval, must } from "./invariants.ts";
import { checkSteps } from "./staging.ts";

/** Hosts the real `Fleet`. */
export class Coordinator extends Durable<Fleet, FleetOutput> {
  deployment: Deployment = {};
  fleetRow: string | undefined;
  readonly containerRows = new Map<string, string>();
  readonly sessionRows = new Map<string, number>();
  readonly events: FleetEvent[] = [];
  readonly samples: HistorySample[] = [];
  readonly waiters = new Map<number, (placement: Placement | null | undefined) => void>();
  /** When each container that is draining or stopping began to. */
  readonly leavingSince = new Map<string, number>();
  settings = configure({}, {}).values;
  #overrides: object | undefined;
  #staging: StagingRecord | null = null;
  placements = 0;
  /** While it is away, no message reaches it. */
  isAway = false;

  /** `answer` gets nothing if the call fails, and null if the request is to ask again. Gives a way to cancel it. */
  place(
    request: PlacementRequest,
    refusal: Report | undefined,
    answer: (placement?: Placement | null) => void,
  ) {
    if (this.isAway) return answer();
    this.placements += 1;
    return this.call((fleet, now) => {
      if (refusal) fleet.receive(refusal, now);
      const waiter = fleet.place(request, now);
      this.waiters.set(waiter, answer);
      return () => {
        if (this.core !== fleet || this.isAway || !this.waiters.delete(waiter)) return;
        this.call((_, later) => fleet.cancel(waiter, later));
      };
    });
  }

  cancelTicket(container: string, ticket: number) {
    if (!this.isAway) this.call((fleet, now) => fleet.cancelTicket(container, ticket, now));
  }

  receive(report: Report) {
    if (this.isAway) return undefined;
    return this.call((fleet, now) => {
      fleet.receive(report, now);
      return fleet.ordersFor(report.id, now);
    });
  }

  override restart() {
    super.restart();
    for (const answer of this.waiters.values()) answer(undefined);
    this.waiters.clear();
  }

  protected load() {
    const stored = {
      fleet: this.fleetRow && JSON.parse(this.fleetRow),
      containers: [...this.containerRows.values()].map((row) => JSON.parse(row)),
      sessions: [...this.sessionRows],
    };
    return new Fleet(this.deployment, stored, this.now);
  }

  protected store({ fleet, containers, sessions }: FleetOutput) {
    this.writes += Number(fleet !== undefined) + containers.length + sessions.length;
    if (fleet) {
      this.fleetRow = JSON.stringify(fleet);
      if (fleet.overrides !== this.#overrides)
        this.settings = configure(this.deployment, fleet.overrides).values;
      this.#overrides = fleet.overrides;
      this.world.shortestTtl = Math.min(this.world.shortestTtl, this.settings.sessionTtl);
    }
    let hasGrown = false;
    for (const [number, record] of containers) {
      const id = containerId(number);
      hasGrown ||= record !== null && !this.containerRows.has(id);
      if (record?.forced) checkForce(this.world, id, record);
      if (!record?.drainCause) this.leavingSince.delete(id);
      else if (!this.leavingSince.has(id)) this.leavingSince.set(id, this.now);
      if (record) this.containerRows.set(id, JSON.stringify(record));
      else if (this.containerRows.delete(id)) checkRemoval(this.world, id);
    }
    if (hasGrown) checkCreation(this.world);
    if (fleet) {
      checkSteps(this.world, this.#staging, fleet.staging);
      this.#staging = fleet.staging;
    }
    for (const [session, member] of sessions) {
      if (member === null) this.sessionRows.delete(session);
      else this.sessionRows.set(session, member);
    }
  }

  protected perform(effect: FleetEffect) {
    const { network } = this.world;
    if (effect.type === "sample") this.samples.push(effect.sample);
    else if (effect.type === "event") {
      must(effect.event.reason.length > 0, "every event has a reason");
      must(effect.event.seq > (this.events.at(-1)?.seq ?? 0), "events are in order");
      this.events.push(effect.event);
    } else if (effect.type === "placement" || effect.type === "recall") {
      const answer = this.waiters.get(effect.waiter);
      must(this.waiters.delete(effect.waiter), "a waiter is answered once");
      answer?.(effect.type === "recall" ? null : effect.placement);
    } else if (!this.isAway) {
      const { container, orders } = effect;
      network.post(container, () => {
        const report = this.world.object(container).obey(orders);
        if (report)
          network.post(container, () => this.isAway || this.call((fleet, now) => fleet.receive(report, now)));
      });
    }
  }
}
