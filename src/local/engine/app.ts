import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import type { Socket } from "node:net";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, quote } from "../../protocol/errors.ts";
import { forEachLine } from "../lines.ts";
import type { Supervisor } from "../supervisor.ts";
import { type Child, type MainProcess, startChild, startMainProcess } from "./child.ts";
import { appEnvironment, readPairs } from "./environment.ts";
import * as advice from "./network/advice.ts";
import { type Network, type Networks, SharedNetwork } from "./network/networks.ts";
import { containerPorts } from "./network/port-map.ts";
import type { Container, CreateRequest, Launch } from "./types.ts";

/** What an app needs of its engine. */
export interface AppHost {
  supervisor: Supervisor;
  networks: Networks;
  binFolder: string;
  resolve(reference: string, entrypoint: string[] | undefined, scratch: string): Launch;
  beforeStart(containerId: string): void | Promise<void>;
  output(containerId: string, line: string): void;
  /** Reports each topic only once, since every container tends to fail in the same way. */
  problem(topic: string, message: string): void;
}

const NOT_FOUND = 127;
const KILLED = 137;
const STOP_GRACE = 3000;
/** How long an app may refuse connections before we suspect that it listens elsewhere. */
const LISTEN_TIMEOUT = 5000;
/** How long an app that could not bind a port may stay up without listening. Some keep trying for ever. */
const BIND_TIMEOUT = 1000;
/** How long the last lines of an app that has exited may take to arrive. */
const OUTPUT_TIMEOUT = 200;
const NAME_A_COMMAND = 'Install it, name another with --command "…", or use --engine docker.';
/** The platform's own words, from which a fleet knows that the app is not at fault. */
const NO_CAPACITY = "there is no container instance that can be provided to this durable object";

/** A container that is a local process. */
export class App implements Container {
  readonly request: CreateRequest;
  readonly id: string;
  status: Container["status"] = "created";
  readonly #exit = Promise.withResolvers<number>();
  readonly exited = this.#exit.promise;
  readonly #host: AppHost;
  /** Containers of one kind run the same command in the same image. */
  readonly #kind: string;
  /** The ports that the container was told of, or that the Worker has called. */
  readonly #ports: Set<number>;
  /** The ports that have ever taken a connection. */
  readonly #answered = new Set<number>();
  /** Each kills the main process or one of `exec`, with all that it started. */
  readonly #groupKillers: (() => void)[] = [];
  readonly #networkVariables: Record<string, string>;
  #network: Network | undefined;
  #main: MainProcess | undefined;
  #scratch: string | undefined;
  #launch: (Launch & { env: Record<string, string> }) | undefined;
  #starting: Promise<void> | undefined;
  #startedAt = 0;
  /** When the app said that it could not bind a port of this machine. */
  #bindFailedAt: number | undefined;
  #isSignalled = false;

  constructor(name: string, request: CreateRequest, networkVariables: Record<string, string>, host: AppHost) {
    const env = readPairs(request.Env);
    this.request = request;
    this.id = env.FLEET_CONTAINER_ID ?? name.slice(name.lastIndexOf("-") + 1).slice(0, 12);
    this.#kind = JSON.stringify([request.Image, request.Cmd]);
    this.#ports = new Set(containerPorts(env));
    this.#networkVariables = networkVariables;
    this.#host = host;
    // Workerd may never ask how a refused start ended.
    this.exited.catch(() => {});
  }

  get pid(): number | undefined {
    return this.status === "running" ? this.#main?.pid : undefined;
  }

  /** Whether it has bound one of the container's own port numbers on this machine. */
  get usesFixedPort(): boolean {
    return this.#network instanceof SharedNetwork && this.#network.fixed.size > 0;
  }

  async start(): Promise<void> {
    try {
      await this.#host.beforeStart(this.id);
    } catch (refusal) {
      return this.#refuse(refusal);
    }
    if (this.status !== "created") throw new Error("The container was removed.");
    await this.#begin();
  }

  /** As in a container, only the main process gets it. */
  signal(signal: NodeJS.Signals | number): void {
    this.#isSignalled = true;
    void this.#starting?.then(() => this.#main?.process.kill(signal));
  }

  /** SIGTERM, and SIGKILL if that is not enough. */
  async stop(): Promise<void> {
    this.signal("SIGTERM");
    await Promise.race([this.exited.catch(() => {}), sleep(STOP_GRACE, undefined, { ref: false })]);
    await this.destroy();
  }

  async destroy(): Promise<void> {
    this.#isSignalled = true;
    await this.#starting;
    if (this.status !== "running") return this.#end(KILLED);
    this.signal("SIGKILL");
    await this.exited.catch(() => {});
  }

  /** Starts another process beside the main one. It ends with the container at the latest. */
  async exec(command: string[], env: Record<string, string>, workDir: string | undefined): Promise<Child> {
    await this.#starting;
    const launch = this.#launch;
    if (!launch || !this.#network) throw new Error("The container is not running.");
    const cwd = workDir ? (launch.hostPath?.(workDir) ?? workDir) : launch.folder;
    const child = await startChild(
      this.#network.wrap(command),
      { cwd, env: { ...launch.env, ...env } },
      this.#host.supervisor,
    ).catch((cause) => {
      throw cause.code === "ENOENT" ? new Error(`There is no folder ${cwd}.`) : cause;
    });
    this.#groupKillers.push(child.killGroup);
    return child;
  }

  /** Connects to what the Worker knows as `port`, if the app listens there. */
  async connect(port: number): Promise<Socket | undefined> {
    const network = this.#network;
    if (!network) return undefined;
    this.#ports.add(port);
    const socket = await network.connect(port);
    if (network !== this.#network || this.#answered.has(port)) return socket;
    if (network instanceof SharedNetwork && network.sharesFixedPort(port)) {
      socket?.destroy();
      return void this.#leaveSharedNetwork();
    }
    if (!socket) return void (await this.#explainSilence(network, port));
    this.#answered.add(port);
    const notice = this.#launch?.notice;
    if (notice) this.#host.problem(notice, notice);
    if (this.usesFixedPort) this.#host.networks.fixedImages.add(this.#kind);
    return socket;
  }

  async #explainSilence(network: Network, port: number): Promise<void> {
    const { networks } = this.#host;
    if (this.#answered.size === 0 && Date.now() - (this.#bindFailedAt ?? Date.now()) > BIND_TIMEOUT) {
      const canMove = await this.#canLeaveSharedNetwork();
      if (canMove && network === this.#network) return this.#leaveSharedNetwork();
    }
    const isShared = network instanceof SharedNetwork;
    if (isShared && network.ports.hostPort(port) === undefined && !networks.fixedImages.has(this.#kind)) {
      this.#host.problem(`unknown ${port}`, advice.unknownPort(this.id, port));
    } else if (Date.now() - this.#startedAt > LISTEN_TIMEOUT) {
      // The problem is reported only once, so do not look up the ports again.
      this.#startedAt = Number.POSITIVE_INFINITY;
      const others = isShared && this.#answered.size === 0 ? await network.listening() : [];
      const variable = isShared ? network.ports.variableOf(port) : undefined;
      const message = advice.notListening(this.id, port, variable, others);
      const steps = others.length === 0 ? this.#launch?.notice : undefined;
      this.#host.problem(`silent ${port} ${others}`, steps ? `${message} ${steps}` : message);
    }
  }

  #begin(): Promise<void> {
    this.#starting = this.#run().catch((error) => {
      this.#host.problem(messageOf(error), `${this.id} cannot start. ${messageOf(error)}`);
      this.#end(NOT_FOUND);
    });
    return this.#starting;
  }

  async #run(): Promise<void> {
    const { Image, Cmd, Env } = this.request;
    const scratch = mkdtempSync(path.join(this.#host.supervisor.folder, "container-"));
    this.#scratch = scratch;
    const launch = this.#host.resolve(Image, Cmd, scratch);
    const own = { ...this.#networkVariables, ...launch.env, ...readPairs(Env) };
    const network = await this.#openNetwork(own);
    if (!network) return this.#refuse(new Error(NO_CAPACITY));
    this.#network = network;
    const env = appEnvironment({ ...own, ...network.variables }, this.#host.binFolder);
    launch.configure?.(env);
    const options = { cwd: launch.folder, env, pipePath: path.join(scratch, "output") };
    const main = await startMainProcess(network.wrap(launch.command), options, this.#host.supervisor).catch(
      (error) => {
        const cause =
          error.code === "ENOENT" ? "was not found on this machine" : `cannot be run (${error.code})`;
        throw new Error(
          `Its command ${quote(launch.command[0])} ${cause}. ${launch.advice ?? NAME_A_COMMAND}`,
        );
      },
    );
    if (network instanceof SharedNetwork) network.attach(main.pid);
    this.#launch = { ...launch, env };
    this.#main = main;
    this.#groupKillers.push(main.killGroup);
    this.#startedAt = Date.now();
    this.status = "running";
    forEachLine(main.output, (line) => this.#show(main, line));
    void this.#awaitExit(main, launch);
  }

  /** Undefined if the app needs a port that another container has, and can have no network of its own. */
  async #openNetwork(env: Record<string, string>): Promise<Network | undefined> {
    const { networks, binFolder } = this.#host;
    if (!networks.fixedImages.has(this.#kind)) return networks.share(env);
    const cause = await networks.namespaceError();
    if (cause === undefined) {
      this.#host.problem("isolated", advice.isolated(this.id));
      return networks.isolate(appEnvironment(env, binFolder), [...this.#ports]);
    }
    const taken = await this.#portOfAnotherContainer();
    if (taken === undefined) return networks.share(env);
    this.#host.problem(`only one ${taken}`, advice.onlyOne(taken, cause));
    return undefined;
  }

  async #portOfAnotherContainer(): Promise<number | undefined> {
    return (await this.#host.networks.portsInUse()).find((port) => this.#ports.has(port));
  }

  /** True if a namespace is available, or if the start can be refused because another container has the port. */
  async #canLeaveSharedNetwork(): Promise<boolean> {
    const cause = await this.#host.networks.namespaceError();
    if (cause === undefined || (await this.#portOfAnotherContainer()) !== undefined) return true;
    this.#host.problem("cannot bind", advice.cannotBind(this.id, cause));
    return false;
  }

  /** Starts the app again. To the Worker it is still the same start. */
  #leaveSharedNetwork(): void {
    if (this.#isSignalled) return;
    this.#host.networks.fixedImages.add(this.#kind);
    this.#release();
    void this.#begin();
  }

  async #awaitExit(main: MainProcess, launch: Launch): Promise<void> {
    const outputEnded = new Promise((resolve) => main.output.once("close", resolve));
    const code = await main.exitCode;
    const failedToStart = code !== 0 && this.#answered.size === 0 && !this.#isSignalled;
    if (failedToStart) {
      await Promise.race([outputEnded, sleep(OUTPUT_TIMEOUT)]);
      const canMove = this.#bindFailedAt !== undefined && (await this.#canLeaveSharedNetwork());
      if (canMove && this.#main === main) this.#leaveSharedNetwork();
    }
    if (this.#main !== main) return;
    if (code === NOT_FOUND) {
      const cause = `${this.id} exited with ${code}: a program in ${quote(launch.command.at(-1))} was not found.`;
      this.#host.problem(`not found ${this.request.Image}`, `${cause} ${launch.advice ?? NAME_A_COMMAND}`);
    } else if (failedToStart && launch.advice) {
      this.#host.problem(
        launch.advice,
        `${this.id} exited with ${code} before it listened. ${launch.advice}`,
      );
    }
    this.#end(code);
  }

  #show(from: MainProcess, line: string): void {
    this.#host.output(this.id, line);
    const isStarting = from === this.#main && this.#answered.size === 0;
    if (isStarting && this.#network instanceof SharedNetwork && advice.isBindFailure(line, [...this.#ports]))
      this.#bindFailedAt ??= Date.now();
  }

  /** As on the platform, the start seems to succeed and `monitor()` brings the reason. */
  #refuse(reason: unknown): void {
    this.#release();
    this.status = "exited";
    this.#exit.reject(reason);
  }

  #release(): void {
    for (const kill of this.#groupKillers.splice(0)) kill();
    this.#network?.close();
    // The supervisor removes whatever is left, in the end.
    if (this.#scratch) rm(this.#scratch, { recursive: true, force: true }).catch(() => {});
    this.#network = undefined;
    this.#main = undefined;
    this.#bindFailedAt = undefined;
  }

  #end(exitCode: number): void {
    this.#release();
    this.status = "exited";
    this.#exit.resolve(exitCode);
  }
}
