import { DurableObject } from "cloudflare:workers";
import type { Orders, Placement, Report } from "../../core/messages.ts";
import type { AdminMethod, StatsRequest } from "../../protocol/admin.ts";
import { FleetError, type Outcome, quote, toOutcome } from "../../protocol/errors.ts";
import { type Env, workerVersionOf } from "../bindings.ts";
import { definitionOf } from "../definition.ts";
import type { Caller, Cancellation, CoordinatorApi, PlaceAnswer, PlaceRequest } from "../wire.ts";
import { ADMIN_HANDLERS } from "./admin.ts";
import { CoordinatorHost } from "./host.ts";
import { Updater } from "./updater.ts";

/**
 * One object for each fleet. It places sessions, and starts and stops containers. Export it from your
 * Worker and bind it; its methods are for the fleet's other parts, not for your code.
 */
export class FleetCoordinator extends DurableObject<unknown> implements CoordinatorApi {
  /** An error is the reason why this fleet cannot run, and the answer to every call. */
  readonly #host: CoordinatorHost | FleetError;
  readonly #updater: Updater;

  constructor(ctx: DurableObjectState, env: unknown) {
    super(ctx, env);
    this.#updater = new Updater(ctx, env as Env);
    try {
      const host = new CoordinatorHost(ctx.storage, env as Env, definitionOf(ctx.id.name ?? ""));
      this.#host = host;
      // First of all, so that no container is started on a version that has just been replaced.
      void ctx.blockConcurrencyWhile(() => host.learnVersion());
    } catch (error) {
      if (!(error instanceof FleetError)) throw error;
      this.#host = error;
    }
  }

  place(caller: Caller, requests: PlaceRequest[]): Promise<Outcome<PlaceAnswer[]>> {
    return this.#serve(caller, (host) => host.place(requests));
  }

  collect(caller: Caller, waiter: string): Promise<Outcome<Placement | null>> {
    return this.#serve(caller, (host) => host.waiters.collect(waiter));
  }

  cancel(caller: Caller, cancellation: Cancellation): Promise<Outcome<void>> {
    return this.#serve(caller, (host) => host.cancel(cancellation));
  }

  release(caller: Caller, session: string): Promise<Outcome<boolean>> {
    return this.#serve(caller, (host) => host.release(session));
  }

  async admin(caller: Caller, method: AdminMethod, request: unknown): Promise<Outcome<unknown>> {
    const isWatcher = (request as StatsRequest | undefined)?.after !== undefined;
    if (!isWatcher) await this.#updater.check(caller);
    return this.#serve<unknown>(caller, (host) => {
      if (Object.hasOwn(ADMIN_HANDLERS, method))
        return ADMIN_HANDLERS[method](host, request as never, caller);
      const message = `The coordinator is still on a release that does not know the call ${quote(method)}.`;
      throw new FleetError("incompatible", message, "Try again in a moment.");
    });
  }

  async report(report: Report): Promise<Caller & { orders: Orders }> {
    if (this.#host instanceof FleetError) throw this.#host;
    return { orders: this.#host.answerReport(report), workerVersion: this.#host.workerVersion };
  }

  async version(): Promise<Caller> {
    return { workerVersion: workerVersionOf(this.env as Env) };
  }

  override async alarm(): Promise<void> {
    if (!(this.#host instanceof FleetError)) this.#host.waker.alarmRang();
  }

  #serve<T>(caller: Caller, work: (host: CoordinatorHost) => T | Promise<T>): Promise<Outcome<T>> {
    return toOutcome(async () => {
      const host = this.#host;
      this.#updater.checkSoon(caller);
      if (host instanceof FleetError) throw host;
      await host.learnVersion();
      return work(host);
    });
  }
}
