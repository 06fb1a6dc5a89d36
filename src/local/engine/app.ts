import type { Socket } from "node:net";
import { messageOf, quote } from "../../protocol/errors.ts";
import { forEachLine } from "../lines.ts";
import { LOOPBACK, tryConnect } from "../net.ts";
import type { Supervisor } from "../supervisor.ts";
import { type Child, startChild } from "./child.ts";
import { appEnvironment, readPairs } from "./environment.ts";
import { PortMap } from "./port-map.ts";
import type { Container, CreateRequest, Launch } from "./types.ts";

/** What an app needs of its engine. */
export interface AppHost {
  supervisor: Supervisor;
  binFolder: string;
  resolve(reference: string, entrypoint: string[] | undefined): Launch;
  beforeStart(containerId: string): void | Promise<void>;
  output(containerId: string, line: string): void;
  /** Containers fail alike, so a topic is only told once. */
  problem(topic: string, message: string): void;
}

const NOT_FOUND = 127;
const KILLED = 137;
/** How long an app may refuse connections before we suspect that it listens elsewhere. */
const PORT_PATIENCE = 5000;
const PORT_TAKEN = /EADDRINUSE|address already in use/i;
const NAME_A_COMMAND = 'Install it, name another with --command "…", or use --engine docker.';

function listenOn(variable: string): string {
  return `Make the app listen on the port in its ${variable} environment variable: under the process engine each container has its own.`;
}

/** A container that is a local process. */
export class App implements Container {
  readonly request: CreateRequest;
  readonly id: string;
  status: Container["status"] = "created";
  readonly #exit = Promise.withResolvers<number>();
  readonly exited = this.#exit.promise;
  readonly #host: AppHost;
  readonly #ports = new PortMap();
  /** The ports that have ever taken a connection. */
  readonly #answered = new Set<number>();
  /** Each kills the main process or one of `exec`, with all that it started. */
  readonly #groupKillers: (() => void)[] = [];
  readonly #networkVariables: Record<string, string>;
  #main: Child | undefined;
  #launch: (Launch & { env: Record<string, string> }) | undefined;
  #starting: Promise<void> | undefined;
  #startedAt = 0;

  constructor(name: string, request: CreateRequest, networkVariables: Record<string, string>, host: AppHost) {
    this.request = request;
    this.id = readPairs(request.Env).FLEET_CONTAINER_ID ?? name.slice(name.lastIndexOf("-") + 1).slice(0, 12);
    this.#networkVariables = networkVariables;
    this.#host = host;
    // Workerd may never ask how a refused start ended.
    this.exited.catch(() => {});
  }

  get pid(): number | undefined {
    return this.status === "running" ? this.#main?.pid : undefined;
  }

  async start(): Promise<void> {
    try {
      await this.#host.beforeStart(this.id);
    } catch (refusal) {
      // As on the platform, the start seems to succeed and `monitor()` brings the reason.
      this.status = "exited";
      return this.#exit.reject(refusal);
    }
    if (this.status !== "created") throw new Error("The container was removed.");
    this.#starting = this.#run().catch((error) => {
      this.#host.problem(messageOf(error), `${this.id} cannot start. ${messageOf(error)}`);
      this.#end(NOT_FOUND);
    });
    await this.#starting;
  }

  /** As in a container, only the main process gets it. */
  signal(signal: NodeJS.Signals | number): void {
    this.#main?.process.kill(signal);
  }

  async destroy(): Promise<void> {
    await this.#starting;
    if (this.status !== "running") return this.#end(KILLED);
    this.signal("SIGKILL");
    await this.exited;
  }

  /** Starts another process beside the main one. It ends with the container at the latest. */
  async exec(command: string[], env: Record<string, string>, workDir: string | undefined): Promise<Child> {
    const launch = this.#launch;
    if (!launch || this.status !== "running") throw new Error("The container is not running.");
    const cwd = workDir ? (launch.hostPath?.(workDir) ?? workDir) : launch.folder;
    const child = await startChild(
      command,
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
    if (this.status !== "running") return undefined;
    const hostPort = this.#ports.hostPort(port);
    if (hostPort === undefined) {
      const fix = `Add it to requiredPorts, and make the app listen on the port in PORT_${port}.`;
      this.#host.problem(`unknown ${port}`, `${this.id} was not started with port ${port}. ${fix}`);
      return undefined;
    }
    const options = { port: hostPort, allowHalfOpen: true, noDelay: true };
    // An app that binds `localhost` may have got either address.
    const socket =
      (await tryConnect({ ...options, host: LOOPBACK })) ?? (await tryConnect({ ...options, host: "::1" }));
    if (socket) this.#answered.add(port);
    else if (!this.#answered.has(port) && Date.now() - this.#startedAt > PORT_PATIENCE) {
      const variable = this.#ports.variables.PORT === String(hostPort) ? "PORT" : `PORT_${port}`;
      const cause = `${this.id} does not listen on ${variable} (${hostPort}) yet.`;
      this.#host.problem(variable, `${cause} ${listenOn(variable)}`);
    }
    return socket;
  }

  async #run(): Promise<void> {
    const { Image, Cmd, Env } = this.request;
    const launch = this.#host.resolve(Image, Cmd);
    const own = { ...launch.env, ...readPairs(Env) };
    await this.#ports.assign(own);
    const env = appEnvironment(
      { ...this.#networkVariables, ...own, ...this.#ports.variables },
      this.#host.binFolder,
    );
    const main = await startChild(launch.command, { cwd: launch.folder, env }, this.#host.supervisor).catch(
      (error) => {
        const cause =
          error.code === "ENOENT" ? "was not found on this machine" : `cannot be run (${error.code})`;
        throw new Error(`Its command ${quote(launch.command[0])} ${cause}. ${NAME_A_COMMAND}`);
      },
    );
    this.#launch = { ...launch, env };
    this.#main = main;
    this.#groupKillers.push(main.killGroup);
    this.#startedAt = Date.now();
    this.status = "running";
    main.process.stdin.end();
    for (const stream of [main.process.stdout, main.process.stderr])
      forEachLine(stream, (line) => this.#show(line));
    void main.exitCode.then((code) => {
      if (code === NOT_FOUND) {
        const cause = `${this.id} exited with ${code}: a program in ${quote(launch.command.at(-1))} was not found.`;
        this.#host.problem(`not found ${Image}`, `${cause} ${NAME_A_COMMAND}`);
      }
      this.#end(code);
    });
  }

  #show(line: string): void {
    this.#host.output(this.id, line);
    if (this.#answered.size === 0 && PORT_TAKEN.test(line)) {
      this.#host.problem("PORT", `${this.id} tried a port that is taken. ${listenOn("PORT")}`);
    }
  }

  #end(exitCode: number): void {
    for (const kill of this.#groupKillers.splice(0)) kill();
    this.#ports.release();
    this.status = "exited";
    this.#exit.resolve(exitCode);
  }
}
