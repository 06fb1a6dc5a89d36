// A Linux network namespace, so that a container has every port to itself. It needs no root.
import { type ChildProcess, spawn } from "node:child_process";
import type { Socket as UdpSocket } from "node:dgram";
import { once } from "node:events";
import type { Server, Socket } from "node:net";
import { text } from "node:stream/consumers";
import { messageOf } from "../../../protocol/errors.ts";
import type { Supervisor } from "../../supervisor.ts";

/**
 * Every IPv4 address is made local, so that a relay that listens on a port gets the connections to that
 * port of any host. The app's own ports are the exception, or it would answer in the name of other hosts.
 */
const SET_UP = `
set -e
PATH="$PATH:/usr/sbin:/sbin"
nsenter --version >/dev/null
echo 0 >/proc/sys/net/ipv4/ip_unprivileged_port_start
ip link set lo up
ip route add local default dev lo src 127.0.0.1
ip rule add pref 1 to 127.0.0.0/8 lookup local
ip rule add pref 2 to 0.0.0.0/32 lookup local
for port in $1; do ip rule add pref 3 dport "$port" unreachable; done
ip rule add pref 4 lookup local
ip rule del pref 0
shift
exec "$@"
`;

/** A socket stays in the namespace that it was made in, so this makes them there and hands them to the engine. */
const SOCKET_MAKER = `
process.on("message", ({ id, kind, host, port }) => {
  const socket =
    kind === "connect" ? net.connect({ host, port, noDelay: true }).pause()
    : kind === "listen" ? net.createServer().listen(port, host)
    : dgram.createSocket("udp4").bind(port, host);
  socket.once("error", () => process.send(id));
  socket.once(kind === "connect" ? "connect" : "listening", () =>
    process.send(id, socket, () => socket.close?.()),
  );
});
process.on("disconnect", () => process.exit());
process.send("ready");
`;

interface Sockets {
  connect: Socket;
  listen: Server;
  bind: UdpSocket;
}

/** Root needs no user namespace, and in one could not switch to another user, as nginx does. */
const IS_ROOT = process.getuid?.() === 0;
const CREATE = IS_ROOT ? ["--net"] : ["--net", "--user", "--map-current-user", "--keep-caps"];
const ENTER = IS_ROOT ? ["--net"] : ["--net", "--user", "--preserve-credentials"];

export class Namespace {
  readonly close: () => void;
  readonly #holder: ChildProcess;
  readonly #pending = new Map<number, (socket: unknown) => void>();
  #nextId = 0;

  /** Throws, with the system's reason, where namespaces are not to be had. */
  static async create(ownPorts: number[], supervisor: Supervisor): Promise<Namespace> {
    if (process.platform !== "linux") throw new Error("only Linux has network namespaces");
    const command = ["/bin/sh", "-c", SET_UP, "sh", ownPorts.join(" "), process.execPath, "-e", SOCKET_MAKER];
    const holder = spawn("unshare", [...CREATE, ...command], {
      cwd: "/",
      env: { ...process.env, NODE_OPTIONS: undefined },
      detached: true,
      stdio: ["ignore", "ignore", "pipe", "ipc"],
    });
    if (holder.pid === undefined) throw new Error(messageOf((await once(holder, "error"))[0]));
    const namespace = new Namespace(holder, supervisor.adopt(holder.pid));
    // Its stderr closes when it exits, so the text arrives only if it failed.
    const outcome = await Promise.race([once(holder, "message"), holder.stderr && text(holder.stderr)]);
    if (Array.isArray(outcome)) return namespace;
    namespace.close();
    throw new Error(outcome?.trim().split("\n").at(-1) || "unshare failed");
  }

  private constructor(holder: ChildProcess, close: () => void) {
    this.#holder = holder;
    this.close = close;
    holder.on("message", (id, socket) => this.#settle(Number(id), socket));
    holder.once("exit", () => {
      for (const id of this.#pending.keys()) this.#settle(id, undefined);
    });
  }

  /** The command that runs `command` in here. It keeps its pid, so signals reach it. */
  wrap(command: string[]): string[] {
    return ["nsenter", `--target=${this.#holder.pid}`, ...ENTER, "--", ...command];
  }

  /** A TCP connection, a TCP server or a UDP socket in here. Undefined if it was refused. */
  open<Kind extends keyof Sockets>(
    kind: Kind,
    host: string,
    port: number,
  ): Promise<Sockets[Kind] | undefined> {
    const id = this.#nextId++;
    return new Promise((resolve) => {
      this.#pending.set(id, (socket) => resolve(socket as Sockets[Kind] | undefined));
      this.#holder.send({ id, kind, host, port }, (error) => error && this.#settle(id, undefined));
    });
  }

  #settle(id: number, socket: unknown): void {
    this.#pending.get(id)?.(socket);
    this.#pending.delete(id);
  }
}
