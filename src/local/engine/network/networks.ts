// Apps share this machine's network and listen on the PORT that they are given. An app that insists on the
// container's own port can have that too, but only once, so further ones each get a namespace.
import type { Socket } from "node:net";
import { messageOf } from "../../../protocol/errors.ts";
import { LOOPBACK, tryConnect } from "../../net.ts";
import type { Supervisor } from "../../supervisor.ts";
import { listeningPorts } from "./listening.ts";
import { Namespace } from "./namespace.ts";
import { containerPorts, PortMap } from "./port-map.ts";
import { outboundPorts, relayOutbound } from "./relay.ts";

/** Reading the system's tables of sockets takes several milliseconds, and probes come often. */
const SCAN_INTERVAL = 400;

export interface Network {
  /** What the app's PORT variables are changed to. */
  readonly variables: Record<string, string>;
  wrap(command: string[]): string[];
  /** Connects to what the Worker knows as `port`, if the app listens there. */
  connect(port: number): Promise<Socket | undefined>;
  close(): void;
}

/** An app that binds `localhost` may have got either address. */
async function onLoopback(
  connect: (host: string) => Promise<Socket | undefined>,
): Promise<Socket | undefined> {
  return (await connect(LOOPBACK)) ?? connect("::1");
}

/** One container's use of this machine's network. */
export class SharedNetwork implements Network {
  readonly ports = new PortMap();
  readonly variables = this.ports.variables;
  /** The container's ports that the app has bound under their own number. */
  readonly fixed = new Set<number>();
  readonly #mapped = new Set<number>();
  readonly #all: Set<SharedNetwork>;
  #leader: number | undefined;
  #scannedAt = 0;

  constructor(all: Set<SharedNetwork>) {
    this.#all = all.add(this);
  }

  attach(leader: number): void {
    this.#leader = leader;
    this.#scannedAt = performance.now();
  }

  wrap(command: string[]): string[] {
    return command;
  }

  async listening(): Promise<number[]> {
    return this.#leader === undefined ? [] : listeningPorts(this.#leader);
  }

  async connect(port: number): Promise<Socket | undefined> {
    const connectTo = (hostPort: number): Promise<Socket | undefined> =>
      onLoopback((host) => tryConnect({ host, port: hostPort, allowHalfOpen: true, noDelay: true }));
    if (this.fixed.has(port)) return connectTo(port);
    const hostPort = this.ports.hostPort(port);
    const socket = hostPort === undefined ? undefined : await connectTo(hostPort);
    if (socket) this.#mapped.add(port);
    if (this.#mapped.has(port) || performance.now() - this.#scannedAt < SCAN_INTERVAL) return socket;
    this.#scannedAt = performance.now();
    if (!(await this.listening()).includes(port)) return undefined;
    this.fixed.add(port);
    return connectTo(port);
  }

  /** With SO_REUSEPORT a second app can bind a port, and would get some of the first one's connections. */
  sharesFixedPort(port: number): boolean {
    const owners = [...this.#all].filter(({ fixed }) => fixed.has(port));
    return owners.length > 1 && owners.includes(this);
  }

  close(): void {
    this.ports.release();
    this.#all.delete(this);
  }
}

export class Networks {
  /** The images whose apps have been seen to ignore PORT. */
  readonly fixedImages = new Set<string>();
  readonly #supervisor: Supervisor;
  readonly #shared = new Set<SharedNetwork>();
  /** Apps have bound these, perhaps for their own inner parts, so a relay must leave them free. */
  readonly #bound = new Set<number>();
  #cause: Promise<string | undefined> | undefined;

  constructor(supervisor: Supervisor) {
    this.#supervisor = supervisor;
  }

  /** Why this system gives no namespaces, if it does not. */
  namespaceError(): Promise<string | undefined> {
    this.#cause ??= Namespace.create([80], this.#supervisor).then(
      (namespace) => void namespace.close(),
      messageOf,
    );
    return this.#cause;
  }

  /** The ports of this machine on which containers listen now. */
  async portsInUse(): Promise<number[]> {
    return (await Promise.all([...this.#shared].map((network) => network.listening()))).flat();
  }

  async share(env: Record<string, string>): Promise<SharedNetwork> {
    const network = new SharedNetwork(this.#shared);
    await network.ports.assign(env);
    return network;
  }

  /** `otherPorts` are those of the container that `env` does not name. */
  async isolate(env: Record<string, string>, otherPorts: number[]): Promise<Network> {
    for (const port of await this.portsInUse()) this.#bound.add(port);
    const own = [...new Set([...containerPorts(env), ...otherPorts])];
    const namespace = await Namespace.create(own, this.#supervisor);
    const relayed = outboundPorts(env).filter((port) => !own.includes(port) && !this.#bound.has(port));
    const stopRelay = await relayOutbound(namespace, relayed);
    return {
      variables: {},
      wrap: (command) => namespace.wrap(command),
      async connect(port) {
        if (relayed.includes(port)) return undefined;
        const socket = await onLoopback((host) => namespace.open("connect", host, port));
        if (socket) socket.allowHalfOpen = true;
        return socket;
      },
      close() {
        stopRelay();
        namespace.close();
      },
    };
  }
}
