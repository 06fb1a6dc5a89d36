// Runs the production state machines, a Fleet and a ContainerSupervisor for each container, as their Durable Objects do.
// Messages take no time and nothing fails. No decision is made here.

import { DEFAULT_LIVENESS } from "../core/container/probes.ts";
import type { SupervisorEffect } from "../core/container/record.ts";
import { ContainerSupervisor } from "../core/container/supervisor.ts";
import { Fleet } from "../core/fleet/fleet.ts";
import type { FleetEffect } from "../core/fleet/records.ts";
import {
  DELAYS_PER_HEARTBEAT,
  type Details,
  type Orders,
  type Placement,
  type Ticket,
  type Version,
} from "../core/messages.ts";
import { DAY } from "../protocol/duration.ts";
import { Alarm } from "./clock.ts";
import type { Arrival, Policy, World } from "./play.ts";

const VERSION: Version = {
  id: "simulated",
  launch: { env: {}, labels: {}, enableInternet: false },
  workerVersion: null,
};
const DETAILS: Details = { image: null, instance: null, location: null, labels: {} };
/** Routine probes of an app that never fails would change nothing. */
const LIVENESS = { ...DEFAULT_LIVENESS, interval: DAY };
/** The length of a UUID. */
const SESSION_ID_LENGTH = 36;

interface Container {
  id: string;
  supervisor: ContainerSupervisor;
  alarm: Alarm;
  isReady: boolean;
}

interface Waiter {
  arrival: Arrival;
  session: string | undefined;
}

export interface HostOptions {
  /** A subclass can watch what the coordinator is asked. */
  Coordinator: typeof Fleet;
  /** Sessions are WebSockets with ids. That is more work for the coordinator, and seldom another outcome. */
  sticky: boolean;
}

export function hostedPolicy(options: HostOptions): Policy {
  return (world) => {
    const host = new CoreHost(world, options);
    return (arrival) => host.arrive(arrival);
  };
}

export const fleetctlPolicy = hostedPolicy({ Coordinator: Fleet, sticky: false });

class CoreHost {
  readonly #world: World;
  readonly #fleet: Fleet;
  readonly #alarm: Alarm;
  readonly #containers = new Map<string, Container>();
  readonly #waiters = new Map<number, Waiter>();
  readonly #isSticky: boolean;
  #arrivals = 0;

  constructor(world: World, { Coordinator, sticky }: HostOptions) {
    const { clock, settings } = world;
    this.#world = world;
    this.#isSticky = sticky || settings.routingMode === "session";
    this.#fleet = new Coordinator(
      { code: { ...settings } },
      { fleet: undefined, containers: [], sessions: [] },
      clock.now,
    );
    this.#alarm = new Alarm(clock, () => {
      if (clock.now >= this.#fleet.wakeAt) this.#fleet.tick(clock.now);
      this.#flushFleet();
    });
    this.#fleet.deploy(VERSION, clock.now);
    this.#flushFleet();
  }

  arrive(arrival: Arrival): void {
    const session = this.#isSticky ? String(++this.#arrivals).padStart(SESSION_ID_LENGTH, "0") : undefined;
    this.#place({ arrival, session });
  }

  #place(waiter: Waiter): void {
    const { now } = this.#world.clock;
    const request = { session: waiter.session, waited: now - waiter.arrival.arrivedAt };
    this.#waiters.set(this.#fleet.place(request, now), waiter);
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

  #follow(number: number, placement: Placement): void {
    const waiter = this.#waiters.get(number) as Waiter;
    this.#waiters.delete(number);
    if ("rejected" in placement) waiter.arrival.reject();
    else this.#enter(waiter, this.#containers.get(placement.container) as Container, placement.ticket);
  }

  #enter(waiter: Waiter, container: Container, ticket: Ticket): void {
    const { clock } = this.#world;
    const kind = this.#isSticky ? "websocket" : "work";
    const connection = container.supervisor.connections.admit(
      { session: waiter.session, ticket },
      kind,
      clock.now,
    );
    if (connection?.kind === "websocket")
      container.supervisor.connections.answered(connection, 101, 0, clock.now);
    this.#flushSupervisor(container);
    if (connection === undefined) {
      clock.at(clock.now, () => this.#place(waiter));
      return;
    }
    waiter.arrival.admit(() => {
      container.supervisor.connections.close(connection, "finished", clock.now);
      this.#flushSupervisor(container);
    });
  }

  #deliver(id: string, orders: Orders): void {
    const { clock } = this.#world;
    const container = this.#containers.get(id) ?? this.#create(id, orders);
    container.supervisor.obey(orders, clock.now);
    this.#flushSupervisor(container);
    clock.at(clock.now, () => {
      this.#fleet.receive(container.supervisor.report(clock.now), clock.now);
      this.#flushFleet();
    });
  }

  #create(id: string, orders: Orders): Container {
    const { clock } = this.#world;
    const supervisor = ContainerSupervisor.create(id, orders, LIVENESS, clock.now);
    const alarm = new Alarm(clock, () => {
      supervisor.tick(clock.now);
      this.#flushSupervisor(container);
    });
    const container = { id, supervisor, alarm, isReady: false };
    this.#containers.set(id, container);
    return container;
  }

  #flushSupervisor(container: Container, hasReported = false): void {
    const { supervisor, alarm, id } = container;
    const { effects } = supervisor.takeOutput();
    for (const effect of effects) this.#actForSupervisor(container, effect);
    if (effects.length === 0) alarm.set(hasReported ? this.#wakeAfterReport(supervisor) : supervisor.wakeAt);
    else if (this.#containers.has(id)) this.#flushSupervisor(container, effects[0]?.type === "report");
  }

  /** A serving supervisor ticks every second only to cut idle streams. There are none here, so it may sleep. */
  #wakeAfterReport({ record: { phase, orders }, wakeAt }: ContainerSupervisor): number {
    const isServing = phase === "ready" && orders.want === "serve";
    return isServing ? this.#world.clock.now + orders.reportDelay * DELAYS_PER_HEARTBEAT : wakeAt;
  }

  #actForSupervisor(container: Container, effect: SupervisorEffect): void {
    const { clock, tally, startTime } = this.#world;
    const { supervisor, id } = container;
    switch (effect.type) {
      case "start":
        tally.containerOrdered();
        clock.at(clock.now + startTime, () => this.#becomeReady(container));
        break;
      case "probe":
        supervisor.probed({ ok: true, jobs: 0 }, clock.now);
        break;
      case "report":
        this.#fleet.receive(effect.report, clock.now);
        supervisor.reported(this.#fleet.ordersFor(id, clock.now), clock.now);
        this.#flushFleet();
        break;
      case "terminate":
      case "destroy":
        tally.containerExited(container.isReady);
        supervisor.exited({ cause: "stopped", code: 0, message: "stopped" }, clock.now);
        break;
      case "erase":
        this.#containers.delete(id);
    }
  }

  #becomeReady(container: Container): void {
    if (container.supervisor.record.phase !== "starting") return;
    container.isReady = true;
    container.supervisor.ready(DETAILS, this.#world.clock.now);
    this.#world.tally.containerReady();
    this.#flushSupervisor(container);
  }
}
