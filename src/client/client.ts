import type {
  AdminMethod,
  AdminRequest,
  AdminResult,
  DrainRequest,
  DrainResult,
  EventsRequest,
  HistoryRequest,
  ProbeRequest,
  ProbeResult,
  RestartResult,
  RolloutRequest,
  RolloutResult,
  ScaleRequest,
  ScaleResult,
  UnwarmResult,
  WarmRequest,
} from "../protocol/admin.ts";
import { READ_METHODS } from "../protocol/admin.ts";
import { formatDuration, SECOND } from "../protocol/duration.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import type { EventPage, FleetEvent } from "../protocol/events.ts";
import type { RolloutPlan } from "../protocol/staging.ts";
import type { FleetHistory, FleetStats, Schedule, ScheduleStats, WarmHold } from "../protocol/stats.ts";
import { Connection, type ConnectionOptions } from "./connection.ts";
import { type FollowOptions, follow, pause } from "./follow.ts";
import { callOverHttp } from "./rpc.ts";

export interface FleetClientOptions extends ConnectionOptions {
  /** For each call, in milliseconds. Default: 20 seconds. */
  timeout?: number | undefined;
  /** Applies to every call that is given no signal of its own. */
  signal?: AbortSignal | undefined;
  /** Called when `fleet` is unset and a change went to this fleet, the first of the Worker's several. */
  onDefaultFleet?: ((fleet: string) => void) | undefined;
}

export interface CallOptions {
  signal?: AbortSignal | undefined;
}

export type RolloutTarget = Pick<RolloutRequest, "version">;

export interface TailOptions extends Omit<EventsRequest, "wait">, FollowOptions {
  /** With false, end after the events that have already happened. */
  follow?: boolean | undefined;
  /** Called when the fleet has already dropped some of the events that were asked for. */
  onSkip?: (() => void) | undefined;
}

export interface WaitOptions extends FollowOptions {
  /** In milliseconds. Without it, or with 0, there is no limit. */
  timeout?: number | undefined;
  /** The error for a wait that ran out, given the last stats seen. */
  timedOut?: ((last: FleetStats | undefined) => FleetError) | undefined;
}

/** The longest delay that Node's timers accept. A longer one fires at once. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

function checkedTimeout(timeout: number): number {
  if (Number.isInteger(timeout) && timeout > 0 && timeout <= LONGEST_TIMEOUT) return timeout;
  const hint = `It must be a whole number of milliseconds from 1 to ${LONGEST_TIMEOUT}.`;
  throw new FleetError("usage", `timeout cannot be ${quote(timeout)}.`, hint);
}

/** The admin API of one fleet. Every failure is a `FleetError`, or the reason of an aborted signal. */
export class FleetClient {
  readonly #options: FleetClientOptions;
  readonly #connection: Connection;
  readonly #timeout: number;

  constructor(options: FleetClientOptions) {
    this.#options = options;
    this.#connection = new Connection(options);
    this.#timeout = checkedTimeout(options.timeout ?? 20 * SECOND);
  }

  get origin(): string {
    return this.#connection.origin;
  }

  /** A client for another fleet of the same Worker. */
  forFleet(fleet: string): FleetClient {
    return new FleetClient({ ...this.#options, fleet });
  }

  stats(options?: CallOptions): Promise<FleetStats> {
    return this.#call("stats", {}, options);
  }

  history(request: HistoryRequest = {}, options?: CallOptions): Promise<FleetHistory> {
    return this.#call("history", request, options);
  }

  /** One page of events. `tail` does the paging. */
  events(request: EventsRequest = {}, options?: CallOptions): Promise<EventPage> {
    return this.#call("events", request, options);
  }

  scale(request: ScaleRequest, options?: CallOptions): Promise<ScaleResult> {
    return this.#call("scale", request, options);
  }

  drain(request: DrainRequest, options?: CallOptions): Promise<DrainResult> {
    return this.#call("drain", request, options);
  }

  warm(request: WarmRequest, options?: CallOptions): Promise<WarmHold> {
    return this.#call("warm", request, options);
  }

  unwarm(options?: CallOptions): Promise<UnwarmResult> {
    return this.#call("unwarm", {}, options);
  }

  restart(request: AdminRequest<"restart"> = {}, options?: CallOptions): Promise<RestartResult> {
    return this.#call("restart", request, options);
  }

  /** What `deploy --steps` calls before it uploads. */
  planRollout(plan: AdminRequest<"planRollout">, options?: CallOptions): Promise<RolloutPlan> {
    return this.#call("planRollout", plan, options);
  }

  pauseRollout(request: RolloutTarget = {}, options?: CallOptions): Promise<RolloutResult> {
    return this.#call("rollout", { ...request, action: "pause" }, options);
  }

  resumeRollout(request: RolloutTarget = {}, options?: CallOptions): Promise<RolloutResult> {
    return this.#call("rollout", { ...request, action: "resume" }, options);
  }

  /** Without a `step`, it first asks which one the rollout is at. */
  async promoteRollout(
    request: Omit<RolloutRequest, "action"> = {},
    options?: CallOptions,
  ): Promise<RolloutResult> {
    const step = request.step ?? (await this.stats(options)).staging?.step ?? 1;
    return this.#call("rollout", { ...request, action: "promote", step }, options);
  }

  abortRollout(request: RolloutTarget = {}, options?: CallOptions): Promise<RolloutResult> {
    return this.#call("rollout", { ...request, action: "abort" }, options);
  }

  addSchedule(schedule: Schedule, options?: CallOptions): Promise<ScheduleStats> {
    return this.#call("addSchedule", schedule, options);
  }

  removeSchedule(request: { name: string }, options?: CallOptions): Promise<{ removed: boolean }> {
    return this.#call("removeSchedule", request, options);
  }

  probe(request: ProbeRequest, options?: CallOptions): Promise<ProbeResult[]> {
    return this.#call("probe", request, options);
  }

  /** The stats now, after every change, and every few seconds when nothing changes. */
  watch(options: FollowOptions = {}): AsyncGenerator<FleetStats, never> {
    let revision: number | undefined;
    return follow(this.#connection, this.#timeout, this.#withSignal(options), async (call, isFirst) => {
      const stats = await call("stats", { after: isFirst ? undefined : revision });
      revision = stats.revision;
      return stats;
    });
  }

  /** The history now, and again each time that the fleet has had time to add a sample. */
  async *watchHistory(options: HistoryRequest & FollowOptions = {}): AsyncGenerator<FleetHistory, void> {
    const bound = this.#withSignal(options);
    const { last } = options;
    for await (const history of follow(this.#connection, this.#timeout, bound, (call) =>
      call("history", { last }),
    )) {
      yield history;
      await pause(history.interval, bound.signal);
    }
  }

  /** Events in order, each once, also across reconnects. */
  async *tail(options: TailOptions = {}): AsyncGenerator<FleetEvent, void> {
    const { containers, sessions, types, last } = options;
    const isLive = options.follow ?? true;
    let after = options.after;
    const pages = follow(this.#connection, this.#timeout, this.#withSignal(options), (call, isFirst) =>
      call("events", { containers, sessions, types, last, after, wait: isLive && !isFirst }),
    );
    for await (const page of pages) {
      after = page.cursor;
      if (page.skipped) options.onSkip?.();
      yield* page.events;
      if (!isLive && !page.more) return;
    }
  }

  /** Watches until `isDone` is true, and gives those stats. `isDone` may throw to give up. */
  async waitFor(isDone: (stats: FleetStats) => boolean, options: WaitOptions = {}): Promise<FleetStats> {
    const deadline = options.timeout ? AbortSignal.timeout(checkedTimeout(options.timeout)) : undefined;
    const signal = AbortSignal.any(
      [deadline, this.#withSignal(options).signal].filter((each) => each !== undefined),
    );
    const updates = this.watch({ ...options, signal });
    let last: FleetStats | undefined;
    try {
      do last = (await updates.next()).value;
      while (!isDone(last));
      return last;
    } catch (error) {
      if (error !== deadline?.reason) throw error;
      const waited = `The fleet did not get there in ${formatDuration(options.timeout ?? 0)}.`;
      throw options.timedOut?.(last) ?? new FleetError("timeout", waited, "See `fleetctl stats` for why.");
    } finally {
      await updates.return(undefined as never);
    }
  }

  #withSignal<Options extends CallOptions>(options: Options): Options {
    return { ...options, signal: options.signal ?? this.#options.signal };
  }

  async #call<Method extends AdminMethod>(
    method: Method,
    request: AdminRequest<Method>,
    options: CallOptions = {},
  ): Promise<AdminResult<Method>> {
    const call = callOverHttp(this.#connection, { ...this.#withSignal(options), timeout: this.#timeout });
    const result = await call(method, request);
    const { defaultFleet } = this.#connection;
    if (defaultFleet !== undefined && !READ_METHODS.includes(method))
      this.#options.onDefaultFleet?.(defaultFleet);
    return result;
  }
}
