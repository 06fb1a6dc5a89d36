import { Fleet } from "../../core/fleet/fleet.ts";
import type { FleetEffect } from "../../core/fleet/records.ts";
import type { Orders, Report } from "../../core/messages.ts";
import { SECOND } from "../../protocol/duration.ts";
import { FleetError, messageOf } from "../../protocol/errors.ts";
import { isLifecycleEvent } from "../../protocol/events.ts";
import type { Problem } from "../../protocol/stats.ts";
import { containerOf, type Env, workerVersionOf } from "../bindings.ts";
import type { Definition } from "../definition.ts";
import { Waker, withTimeout } from "../timing.ts";
import type { Cancellation, PlaceAnswer, PlaceRequest } from "../wire.ts";
import { ChangeNotifier } from "./change-notifier.ts";
import { DeployUnderWayError, deployIdOf, deploymentOf, describeVersion } from "./deployment.ts";
import { EventLog } from "./event-log.ts";
import { History } from "./history.ts";
import { load, migrate, save } from "./store.ts";
import { Waiters } from "./waiters.ts";

const ALARM_INTERVAL = 15 * SECOND;
const DESCRIBE_RETRY = 2 * SECOND;
const ORDERS_TIMEOUT = 2 * SECOND;

/** Runs the core's `Fleet` in a Durable Object: gives it the time, stores its state, and acts for it. */
export class CoordinatorHost {
  readonly env: Env;
  readonly definition: Definition;
  readonly workerVersion: string | null;
  readonly events: EventLog;
  readonly history: History;
  readonly changes = new ChangeNotifier();
  readonly waiters = new Waiters();
  readonly waker: Waker;
  /** About the container class. */
  problems: Problem[] = [];
  tickedAt: number | null = null;
  readonly #sql: SqlStorage;
  readonly #fleet: Fleet;
  /** Infinity once this Worker version's containers are known, and while they are being asked for. */
  #describeAt = 0;
  /** The orders that the latest call to the core has sent on their way. */
  #latestOrders: Promise<void>[] = [];

  constructor(storage: DurableObjectStorage, env: Env, definition: Definition) {
    migrate(storage);
    this.env = env;
    this.definition = definition;
    this.workerVersion = workerVersionOf(env);
    this.#sql = storage.sql;
    this.#fleet = new Fleet(deploymentOf(env, definition), load(storage.sql), Date.now());
    this.events = new EventLog(storage.sql, this.#fleet.lastSeq);
    this.history = new History(storage.sql);
    this.waker = new Waker(storage, ALARM_INTERVAL, () => this.#tick());
  }

  /** Finds out how this Worker version starts containers, unless that is known. A change begins a rollout. */
  async learnVersion(): Promise<void> {
    if (Date.now() < this.#describeAt) return;
    this.#describeAt = Infinity;
    try {
      const { version, warnings } = await describeVersion(this.env, this.definition, this.workerVersion);
      this.problems = warnings.map((message) => ({ code: "class_field_ignored", message }));
      this.change((fleet, now) => fleet.deploy(version, now, deployIdOf(this.env)));
    } catch (error) {
      const cause =
        error instanceof FleetError ? [error.message, error.hint].join(" ").trim() : messageOf(error);
      // The gate of an older CLI knows this warning by its words.
      const message = `The container class of this Worker version cannot be used. ${cause}`;
      if (this.problems[0]?.message !== message) console.error({ fleet: this.definition.name, message });
      this.problems = [
        { code: error instanceof DeployUnderWayError ? "deploy_under_way" : "class_unusable", message },
      ];
      this.#describeAt = Date.now() + DESCRIBE_RETRY;
    }
  }

  /** Calls the core, and carries out what follows. Any call re-arms an alarm that was lost. */
  use<T>(call: (fleet: Fleet, now: number) => T): T {
    const now = Date.now();
    try {
      return call(this.#fleet, now);
    } finally {
      const output = this.#fleet.takeOutput();
      save(this.#sql, output);
      this.#latestOrders = [];
      for (const effect of output.effects) this.#perform(effect);
      const { wakeAt } = this.#fleet;
      if (wakeAt > now + ALARM_INTERVAL) this.history.save();
      this.waker.wakeAt(wakeAt, now);
    }
  }

  /** As `use`, for a call that watchers should hear of. */
  change<T>(call: (fleet: Fleet, now: number) => T): T {
    this.changes.notify();
    return this.use(call);
  }

  place(requests: PlaceRequest[]): PlaceAnswer[] {
    const numbers = this.change((fleet, now) =>
      requests.map(({ refusal, ...request }) => {
        if (refusal) fleet.receive(refusal, now);
        return fleet.place(request, now);
      }),
    );
    return numbers.map((number) => this.waiters.answer(number));
  }

  cancel(cancellation: Cancellation): void {
    const given = "waiter" in cancellation ? this.waiters.cancel(cancellation.waiter) : cancellation;
    this.change((fleet, now) => {
      if (typeof given === "number") fleet.cancel(given, now);
      else if (given && "ticket" in given) fleet.cancelTicket(given.container, given.ticket.id, now);
    });
  }

  /** Waits until the container knows, or it could still let the session's next request in. */
  async release(session: string): Promise<boolean> {
    const wasKnown = this.change((fleet, now) => fleet.release(session, now));
    await withTimeout(Promise.all(this.#latestOrders), ORDERS_TIMEOUT).catch(() => {});
    return wasKnown;
  }

  answerReport(report: Report): Orders {
    return this.change((fleet, now) => {
      fleet.receive(report, now);
      return fleet.ordersFor(report.id, now);
    });
  }

  #tick(): void {
    this.use((fleet, now) => {
      this.tickedAt = now;
      fleet.tick(now);
    });
    void this.learnVersion();
  }

  #perform(effect: FleetEffect): void {
    switch (effect.type) {
      case "orders":
        this.#latestOrders.push(this.#send(effect.container, effect.orders));
        return;
      case "placement":
        this.waiters.settle(effect.waiter, effect.placement);
        return;
      case "recall":
        this.waiters.settle(effect.waiter, null);
        return;
      case "sample":
        this.history.add(effect.sample);
        return;
      case "event":
        this.events.add(effect.event);
        this.changes.notify();
        if (isLifecycleEvent(effect.event.type)) {
          console.log(JSON.stringify({ fleet: this.definition.name, ...effect.event }));
        }
    }
  }

  async #send(container: string, orders: Orders): Promise<void> {
    let report: Report;
    try {
      report = await containerOf(this.env, this.definition, container).fleetOrders(orders);
    } catch {
      // The core notices the silence, and sends its orders again.
      return;
    }
    this.change((fleet, now) => fleet.receive(report, now));
  }
}
