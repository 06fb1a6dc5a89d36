import { identify } from "../bindings.ts";
import type { Fields } from "../container/fields.ts";
import { serveSocket } from "./socket.ts";

export const PROBE_HEADER = "x-fleet-mock-probe";

const NOT_FOUND: MockOutput = { exitCode: 127, stderr: "mockContainers has no answer for this command.\n" };
const SIGNALS = { kill: 9, terminate: 15 };

/** The container that a request or a command has reached. */
export interface MockContainer {
  /** Such as `container-1`. */
  readonly id: string;
  /** The fleet's name, which by default is its binding in lower case. */
  readonly fleet: string;
  /** The environment variables that it was started with. */
  readonly env: Record<string, string>;
  /** Ends it as if the app had exited. */
  exit(code?: number): void;
}

export interface MockOutput {
  stdout?: string | Uint8Array;
  stderr?: string | Uint8Array;
  /** Default: 0. */
  exitCode?: number;
}

export interface MockApp {
  /** Answers every request but the fleet's health probes, which always pass. */
  fetch?(request: Request, container: MockContainer & { port: number }): Response | Promise<Response>;
  /** Answers `ctx.container.exec`. Return nothing for a command that you do not know, as the fleet runs some too. */
  exec?(
    command: string[],
    container: MockContainer,
  ): MockOutput | undefined | Promise<MockOutput | undefined>;
}

interface Run {
  container: MockContainer;
  options: Partial<ContainerStartupOptions>;
  ended: PromiseWithResolvers<void>;
}

/** Stands in for `ctx.container`. Its errors are worded as the platform's, because the fleet reads them. */
export class MockRuntime implements Container {
  readonly #id: DurableObjectId;
  readonly #fields: Pick<Fields, "image">;
  readonly #app: () => MockApp;
  #run: Run | undefined;

  constructor(id: DurableObjectId, fields: Pick<Fields, "image">, app: () => MockApp) {
    this.#id = id;
    this.#fields = fields;
    this.#app = app;
  }

  get running(): boolean {
    return this.#run !== undefined;
  }

  get images(): Record<string, string> {
    const name = this.#fields.image ?? "app";
    return { [name]: `mock/${name}` };
  }

  get #running(): Run {
    if (this.#run) return this.#run;
    throw new Error("The container is not running.");
  }

  start(options: Partial<ContainerStartupOptions> = {}): void {
    if (this.#run) throw new Error("start() cannot be called on a container that is already running.");
    const { fleet, container: id } = identify(this.#id);
    const container = { id, fleet, env: options.env ?? {}, exit: (code = 0) => this.#exit(code) };
    this.#run = { container, options, ended: Promise.withResolvers() };
    this.#run.ended.promise.catch(() => {});
  }

  async monitor(): Promise<void> {
    return this.#running.ended.promise;
  }

  signal(signal: number): void {
    if (signal === SIGNALS.terminate) this.#exit(0);
    if (signal === SIGNALS.kill) this.#exit(128 + signal);
  }

  async destroy(): Promise<void> {
    this.signal(SIGNALS.kill);
  }

  getTcpPort(port: number): Fetcher {
    const answer = (request: Request): Promise<Response> => this.#answer(request, port);
    return {
      fetch: async (input: RequestInfo | URL, init?: RequestInit) => answer(new Request(input, init)),
      connect: () => serveSocket(answer),
    } as Fetcher;
  }

  async exec(command: string[]): Promise<ExecProcess> {
    const { container } = this.#running;
    const {
      stdout = "",
      stderr = "",
      exitCode = 0,
    } = (await this.#app().exec?.(command, container)) ?? NOT_FOUND;
    const [out, err] = [new Blob([stdout]), new Blob([stderr])];
    return {
      pid: 1,
      isPty: false,
      stdin: new WritableStream(),
      stdout: out.stream(),
      stderr: err.stream(),
      exitCode: Promise.resolve(exitCode),
      output: async () => ({ stdout: await out.arrayBuffer(), stderr: await err.arrayBuffer(), exitCode }),
      kill() {},
      resize() {},
    };
  }

  async inspect(): Promise<ContainerInfo | null> {
    const options = this.#run?.options;
    return options ? { image: options.image ?? "", labels: options.labels ?? {} } : null;
  }

  async snapshotContainer({ name }: ContainerSnapshotOptions = {}): Promise<ContainerSnapshot> {
    return { id: `${this.#running.container.id}-${crypto.randomUUID()}`, size: 0, name };
  }

  // A mock neither idles out nor calls out.
  async setInactivityTimeout(): Promise<void> {}
  async interceptOutboundHttp(): Promise<void> {}
  async interceptOutboundHttps(): Promise<void> {}
  async interceptAllOutboundHttp(): Promise<void> {}

  #exit(exitCode: number): void {
    const ended = this.#run?.ended;
    this.#run = undefined;
    if (exitCode === 0) ended?.resolve();
    else
      ended?.reject(Object.assign(new Error(`Container exited with exit code: ${exitCode}`), { exitCode }));
  }

  async #answer(request: Request, port: number): Promise<Response> {
    const { container, ended } = this.#running;
    if (request.headers.has(PROBE_HEADER)) return new Response(null);
    const lost = Promise.withResolvers<never>();
    const lose = (): void => lost.reject(new Error("Network connection lost."));
    ended.promise.then(lose, lose);
    request.signal.addEventListener("abort", () => lost.reject(request.signal.reason));
    return Promise.race([lost.promise, this.#callApp(request, { ...container, port })]);
  }

  /** The fleet would hide the cause from the client, and a test's author needs to see it. */
  async #callApp(request: Request, container: MockContainer & { port: number }): Promise<Response> {
    try {
      const response = await this.#app().fetch?.(request, container);
      if (response instanceof Response) return response;
      throw new Error("Call mockContainers({ fetch }) first, with a fetch that returns a Response.");
    } catch (error) {
      console.error(`The mock of ${container.id} failed:`, error);
      return new Response(String(error), { status: 500 });
    }
  }
}
