import type { Details, Exit, Launch, Version } from "../../core/messages.ts";
import { MINUTE, SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";
import { type Env, workerVersionOf } from "../bindings.ts";
import { withTimeout } from "../timing.ts";
import { CLEAN_EXIT, exitFrom } from "./exit.ts";
import type { Fields } from "./fields.ts";
import { AppClient } from "./http/client.ts";
import { attached, launchOf, renamed } from "./launch.ts";

/** The last defence against a runaway bill: the platform stops a container whose object stays silent. */
const INACTIVITY_TIMEOUT = 30 * MINUTE;
const SURVEY_TIMEOUT = 5 * SECOND;
const SIGTERM = 15;

/** The platform's container, with its ways of failing smoothed out. */
export class Runtime {
  readonly #fields: Fields;
  readonly #ctx: DurableObjectState;
  readonly #env: Env;
  readonly #onExit: (exit: Exit) => void;
  readonly #clients = new Map<number, AppClient>();

  constructor(fields: Fields, ctx: DurableObjectState, env: Env, onExit: (exit: Exit) => void) {
    this.#fields = fields;
    this.#ctx = ctx;
    this.#env = env;
    this.#onExit = onExit;
  }

  get isRunning(): boolean {
    return this.#ctx.container?.running ?? false;
  }

  get #container(): Container {
    return attached(this.#ctx.container);
  }

  /** Not to be kept: the runtime has its own cache, from which it drops a port that has failed. */
  port(port: number): Fetcher {
    return this.#container.getTcpPort(port);
  }

  client(port: number): AppClient {
    let client = this.#clients.get(port);
    if (client === undefined) {
      client = new AppClient({
        fetcher: () => this.port(port),
        resends: this.#fields.resendSafeRequests !== false,
        onPoolDropped: (cause) => {
          const message = `Each request to port ${port} now gets a connection of its own.`;
          console.warn({ container: this.#fields.containerId, message, cause });
        },
      });
      this.#clients.set(port, client);
    }
    return client;
  }

  /**
   * The class's own fields can differ for each container, so they are used if they are the version that
   * was ordered. While a rollout is in its canary phase or has halted, the order is for an older one.
   */
  async launchFor({ launch, workerVersion }: Version): Promise<Launch> {
    const isOwn = workerVersion !== null && workerVersion === workerVersionOf(this.#env);
    return isOwn
      ? (await launchOf(this.#fields, this.#container, this.#env)).launch
      : renamed(launch, this.#fields, this.#env);
  }

  async intercept(): Promise<void> {
    await this.#fields.interceptOutbound(this.#container);
  }

  start({ image, instance, entrypoint, labels, enableInternet, env: own }: Launch): void {
    const env = { ...own, FLEET_CONTAINER_ID: this.#fields.containerId };
    this.#container.start({
      image,
      instance,
      entrypoint,
      labels,
      enableInternet,
      env,
    } as ContainerStartupOptions);
    this.watch();
  }

  /** Neither of these outlives a restart of the object. */
  watch(): void {
    const container = this.#container;
    container.monitor().then(
      () => this.#onExit(CLEAN_EXIT),
      (error: unknown) => this.#onExit(exitFrom(error)),
    );
    // It fails only with the container, which `monitor` reports.
    container.setInactivityTimeout(INACTIVITY_TIMEOUT).catch(() => {});
  }

  terminate(): void {
    if (this.isRunning) this.#container.signal(SIGTERM);
    else void this.destroy();
  }

  /** If it fails, the container may still run, and no exit is reported. */
  async destroy(): Promise<void> {
    try {
      if (this.isRunning) await this.#container.destroy();
      this.#onExit({ cause: "stopped", code: null, message: "destroyed" });
    } catch (error) {
      console.warn({
        container: this.#fields.containerId,
        message: "It could not be destroyed.",
        cause: messageOf(error),
      });
    }
  }

  /** What only the running container knows. Either part may be missing, as in an image with no `printenv`. */
  async survey(): Promise<Partial<Details>> {
    const ask = <T>(question: () => Promise<T>): Promise<T | undefined> =>
      withTimeout(Promise.resolve().then(question), SURVEY_TIMEOUT).catch(() => undefined);
    const [info, printed] = await Promise.all([
      ask(() => this.#container.inspect()),
      ask(async () => (await this.#container.exec(["printenv", "CLOUDFLARE_LOCATION"])).output()),
    ]);
    const location =
      printed?.exitCode === 0 ? new TextDecoder().decode(printed.stdout).trim().slice(0, 64) : "";
    return { ...(info?.image ? { image: info.image } : {}), ...(location ? { location } : {}) };
  }
}
