// Runs the production state machines, a Fleet and a Keeper for each container, as their Durable Objects do.
// Messages take no time and nothing fails. No decision is made here.
import { Fleet } from "../core/fleet/fleet.ts";
import type { FleetEffect } from "../core/fleet/records.ts";
import { Keeper } from "../core/keeper/keeper.ts";
import { DEFAULT_LIVENESS } from "../core/keeper/probes.ts";
import type { KeeperEffect } from "../core/keeper/record.ts";
import type { Details, Orders, Placement, Version } from "../core/messages.ts";
import { DAY } from "../protocol/duration.ts";
import { Alarm } from "./clock.ts";
import type { Policy, Visitor, World } from "./play.ts";

export const VERSION: Version = {
  id: "simulated",
  launch: { env: {}, labels: {}, enableInternet: false },
  workerVersion: null,
};
const DETAILS: Details = { image: null, instance: null, location: null, labels: {} };
/** Routine probes of an app that never fails would change nothing. */
const LIVENESS = { ...DEFAULT_LIVENESS, interval: DAY };

interface Container {
  id: string;
  keeper: Keeper;
  alarm: Alarm;
  isReady: boolean;
}

export const fleetctlPolicy: Policy = (world) => {
  const host = new CoreHost(world);
  return (visitor) => host.arrive(visitor);
};

class CoreHost {
  readonly #world: World;
  readonly #fleet: Fleet;
  readonly #alarm: Alarm;
  readonly #containers = new Map<string, Container>();
  readonly #waiters = new Map<number, { visitor: Visitor; session: string | undefined }>();
  #arrivals = 0;

  constructor(world: World) {
    const { clock, settings } = world;
    this.#world = world;
    this.#fleet = new Fleet(
      { code: { ...settings } },
      { fleet: undefined, members: [], sessions: [] },
      clock.now,
    );
    this.#alarm = new Alarm(clock, () => {
      if (clock.now >= this.#fleet.wakeAt) this.#fleet.tick(clock.now);
      this.#flushFleet();
    });
    this.#fleet.deploy(VERSION, clock.now);
    this.#flushFleet();
  }

  /** Each session comes once, so its id matters only where it gets a container of its own. */
  arrive(visitor: Visitor): void {
    const needsId = this.#world.settings.routingMode === "session";
    this.#place(visitor, needsId ? String(++this.#arrivals) : undefined);
  }

  #place(visitor: Visitor, session: string | undefined): void {
    const { now } = this.#world.clock;
    this.#waiters.set(this.#fleet.place({ session, waited: now - visitor.arrivedAt }, now), {
      visitor,
      session,
    });
    this.#flushFleet();
  }

  #flushFleet(): void {
    this.#alarm.set(this.#fleet.wakeAt);
    for (const effect of this.#fleet.takeOutput().effects) this.#actForFleet(effect);
  }

  #actForFleet(effect: FleetEffect): void {
    if (effect.type === "placement") this.#follow(effect.waiter, effect.placement);
    if (effect.type === "orders") this.#deliver(effect.container, effect.orders);
  }

  #follow(waiter: number, placement: Placement): void {
    const { clock } = this.#world;
    const { visitor, session } = this.#waiters.get(waiter) as {
      visitor: Visitor;
      session: string | undefined;
    };
    this.#waiters.delete(waiter);
    if ("rejected" in placement) return visitor.reject();
    const container = this.#containers.get(placement.container) as Container;
    const connection = container.keeper.admit({ session, ticket: placement.ticket }, "work", clock.now);
    this.#flushKeeper(container);
    if (connection === undefined) return clock.at(clock.now, () => this.#place(visitor, session));
    visitor.admit(() => {
      container.keeper.close(connection, "finished", clock.now);
      this.#flushKeeper(container);
    });
  }

  #deliver(id: string, orders: Orders): void {
    const { clock } = this.#world;
    const container = this.#containers.get(id) ?? this.#create(id, orders);
    container.keeper.obey(orders, clock.now);
    this.#flushKeeper(container);
    clock.at(clock.now, () => {
      this.#fleet.receive(container.keeper.report(clock.now), clock.now);
      this.#flushFleet();
    });
  }

  #create(id: string, orders: Orders): Container {
    const { clock } = this.#world;
    const keeper = Keeper.create(id, orders, LIVENESS, clock.now);
    const alarm = new Alarm(clock, () => {
      keeper.tick(clock.now);
      this.#flushKeeper(container);
    });
    const container = { id, keeper, alarm, isReady: false };
    this.#containers.set(id, container);
    return container;
  }

  #flushKeeper(container: Container): void {
    const { keeper, alarm, id } = container;
    const { effects } = keeper.takeOutput();
    if (effects.length === 0) return alarm.set(keeper.wakeAt);
    for (const effect of effects) this.#actForKeeper(container, effect);
    if (this.#containers.has(id)) this.#flushKeeper(container);
  }

  #actForKeeper(container: Container, effect: KeeperEffect): void {
    const { clock, tally, startTime } = this.#world;
    const { keeper, id } = container;
    switch (effect.type) {
      case "start":
        tally.containerOrdered();
        return clock.at(clock.now + startTime, () => this.#becomeReady(container));
      case "probe":
        return keeper.probed({ ok: true, jobs: 0 }, clock.now);
      case "report":
        this.#fleet.receive(effect.report, clock.now);
        keeper.reported(this.#fleet.ordersFor(id, clock.now), clock.now);
        return this.#flushFleet();
      case "terminate":
      case "destroy":
        tally.containerExited(container.isReady);
        return keeper.exited({ cause: "stopped", code: 0, message: "stopped" }, clock.now);
      case "erase":
        this.#containers.delete(id);
    }
  }

  #becomeReady(container: Container): void {
    if (container.keeper.record.phase !== "starting") return;
    container.isReady = true;
    container.keeper.ready(DETAILS, this.#world.clock.now);
    this.#world.tally.containerReady();
    this.#flushKeeper(container);
  }
}
