import { DurableObject } from "cloudflare:workers";
import type { Orders, Pass, Report } from "../../core/messages.ts";
import { type Outcome, toOutcome } from "../../protocol/errors.ts";
import type { InstanceSize } from "../../protocol/stats.ts";
import { type Env, identify } from "../bindings.ts";
import type { Description, ProbeAnswer, Refusal } from "../wire.ts";
import type { Check, ContainerStatus, LivenessOptions, StopParams } from "./fields.ts";
import { ContainerHost } from "./host.ts";
import { Ingress } from "./ingress.ts";
import { describeClass } from "./launch.ts";
import { probeOf, probePath } from "./probing.ts";
import type { ScheduledTask } from "./tasks.ts";

/** It is tried again until it neither throws nor gives false, or START_TIMEOUT ends. */
// biome-ignore lint/suspicious/noExplicitAny: a check may be written for any subclass
export interface ReadinessCheck extends Check<FleetContainer<any>> {}

/**
 * The Durable Object in front of one container. Extend it, and set the fields and hooks that you need.
 * Its fleet starts and stops the container, and nothing that you call here does.
 */
export class FleetContainer<WorkerEnv = Cloudflare.Env> extends DurableObject<WorkerEnv> {
  /** Where requests go, and the app's `PORT`. Default: the first of `requiredPorts`, else 8080. */
  declare defaultPort?: number;
  /** Ports that must answer before the container is ready. Each is also in the app's `PORT_<n>`. */
  declare requiredPorts?: number[];
  /** All must pass before the container is ready. Default: `defaultPort` answers. */
  declare readyOn?: ReadinessCheck[];
  /** What liveness probes ask for, such as `/ping`. Default: the path of the first `isHealthy`, else `/`. */
  declare pingEndpoint?: string;
  /** Sent with every probe, such as `{ Host: "shop.example" }` for an app that accepts only its own host. */
  declare probeHeaders?: Record<string, string>;
  /** False for an app that serves no HTTP. It then counts as alive until it exits, and can report no jobs. */
  declare liveness?: LivenessOptions | false;
  /**
   * False keeps the fleet from ever sending a request twice. By default, a GET, HEAD or OPTIONS with no body is
   * sent once more if the app closed a reused connection without answering.
   */
  declare resendSafeRequests?: boolean;
  /** A name from `images` in the wrangler config. Needed only if there are several. */
  declare image?: string;
  declare instance?: InstanceSize;
  declare entrypoint?: string[];
  /** Strings, numbers, booleans, JSON data, or promises of them, such as a Secrets Store binding's `get()`. */
  // biome-ignore lint/suspicious/noExplicitAny: with `unknown`, code that reads these as strings would not compile
  envVars: Record<string, any> = {};
  labels: Record<string, string> = {};
  enableInternet = true;
  /** @deprecated Use the setting SCALE_DOWN_IDLE_TIME, or SESSION_TTL in `session` mode. */
  declare sleepAfter?: "sleepAfter is replaced by the setting SCALE_DOWN_IDLE_TIME, or SESSION_TTL in session mode";

  readonly #host: ContainerHost;
  readonly #ingress: Ingress;
  #containerId: string | undefined;

  constructor(ctx: DurableObjectState, env: WorkerEnv) {
    super(ctx, env);
    this.#host = new ContainerHost(this, ctx, env as Env);
    this.#ingress = new Ingress(this.#host);
    // This runs after the subclass has set its fields, and before any request.
    void ctx.blockConcurrencyWhile(async () => {
      await Promise.resolve();
      this.#host.resume();
    });
  }

  /** Such as `container-7`. The app has it as `FLEET_CONTAINER_ID`. */
  get containerId(): string {
    this.#containerId ??= identify(this.ctx.id).container;
    return this.#containerId;
  }

  /** Runs once the readiness checks have passed, and before the first request. If it throws, the start fails. */
  onStart(): void | Promise<void> {}

  /** Runs once, however the container ended. */
  onStop(_params: StopParams): void | Promise<void> {}

  /** Gets a container's failure, before `onStop`, and whatever `onStop` or a scheduled task throws. */
  onError(error: unknown): unknown {
    return console.error(`${this.containerId}:`, error);
  }

  /** The place for `container.interceptOutboundHttp`. Runs before the start, and again if this object restarts. */
  interceptOutbound(_container: Container): void | Promise<void> {}

  /** An override must end in `super.fetch` or `containerFetch`, with the request's headers. */
  override fetch(request: Request): Promise<Response> {
    return this.#ingress.serve(request, undefined);
  }

  /** A request to the app, which counts as load until its body ends. 503 if the container is not running. */
  containerFetch(input: Request | URL | string, port?: number): Promise<Response>;
  containerFetch(input: Request | URL | string, init?: RequestInit, port?: number): Promise<Response>;
  containerFetch(
    input: Request | URL | string,
    second?: RequestInit | number,
    third?: number,
  ): Promise<Response> {
    const [init, port] = typeof second === "number" ? [undefined, second] : [second, third];
    const target = input instanceof Request ? input : new URL(input, "http://localhost");
    return this.#ingress.serve(new Request(target, init), port);
  }

  /** Counts `work`, such as an `exec`, as load, so that the container is not stopped under it. */
  whileBusy<T>(work: () => T | Promise<T>): Promise<T> {
    return this.#ingress.whileBusy(work);
  }

  /** Begins the container's idle time again. */
  renewActivityTimeout(): void {
    this.#host.use((supervisor, now) => supervisor.connections.touch(now));
  }

  async getState(): Promise<ContainerStatus> {
    return this.#host.status;
  }

  /** Calls the method `callback` with `payload`, at a date or in so many seconds. Tasks end with the container. */
  async schedule<T = string>(when: Date | number, callback: string, payload?: T): Promise<ScheduledTask<T>> {
    return this.#host.schedule(when, callback, payload as T);
  }

  async listSchedules<T = string>(callback: string): Promise<ScheduledTask<T>[]> {
    return this.#host.tasks.of(callback) as ScheduledTask<T>[];
  }

  deleteSchedules(callback: string): void {
    this.#host.tasks.remove(this.#host.tasks.of(callback));
  }

  /** The fleet needs this object's one alarm. Use `schedule`. */
  override async alarm(): Promise<void> {
    this.#host.waker.alarmRang();
  }

  /** @internal */
  fleetOrders(orders: Orders): Report | undefined {
    return this.#host.obey(orders);
  }

  /** @internal */
  fleetHold(pass: Pass): { hold: string } | Refusal {
    return this.#ingress.reserveSlot(pass);
  }

  /** @internal */
  fleetLend(pass: Pass): Refusal | null {
    return this.#ingress.lend(pass);
  }

  /** @internal */
  fleetAbort(id: string): void {
    this.#ingress.abort(id);
  }

  /** @internal */
  fleetDescribe(): Promise<Outcome<Description>> {
    return toOutcome(() => describeClass(this, this.ctx.container, this.env as Env));
  }

  /** @internal */
  fleetProbe(path: string, headers?: Record<string, string>): Promise<ProbeAnswer> {
    const { runtime, contract } = this.#host;
    return probePath(runtime.client(contract.port), probeOf(path, { ...contract.probeHeaders, ...headers }));
  }
}
