import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import type { Duplex } from "node:stream";
import { json } from "node:stream/consumers";
import { LOOPBACK } from "../net.ts";
import { connectOutbound, type EgressSettings, forwardOutbound, proxyVariables } from "./egress.ts";
import { tunnel } from "./tunnel.ts";
import type { Container, CreateRequest } from "./types.ts";

type ConnectToApp = (port: number) => Promise<Socket | undefined>;

/** A container's traffic passes through a proxy container beside it. This server plays that part. */
export class Sidecar implements Container {
  readonly request: CreateRequest;
  status: Container["status"] = "created";
  readonly #exit = Promise.withResolvers<number>();
  readonly exited = this.#exit.promise;
  readonly #server = createServer();
  readonly #sockets = new Set<Duplex>();
  readonly #connectToApp: ConnectToApp;
  /** Set once the Worker has intercepted any host. */
  #egress: EgressSettings | undefined;

  constructor(request: CreateRequest, connectToApp: ConnectToApp) {
    this.request = request;
    this.#connectToApp = connectToApp;
    this.#server.on("connection", (socket) => {
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
    this.#server.on("request", (incoming, response) =>
      this.#serve(incoming, response).catch(() => response.destroy()),
    );
    this.#server.on("connect", async (incoming, caller, head) => {
      caller.on("error", () => caller.destroy());
      const callee = await this.#open(incoming).catch(() => undefined);
      if (callee) tunnel(caller, callee, head);
      // Workerd reads 400 as "the container is not listening".
      else caller.resume().end("HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n");
    });
  }

  /** In the shape of Docker's `NetworkSettings.Ports`. */
  get publishedPorts(): Record<string, unknown> {
    const bindings = [{ HostIp: LOOPBACK, HostPort: String(this.#port) }];
    return Object.fromEntries(Object.keys(this.request.ExposedPorts ?? {}).map((port) => [port, bindings]));
  }

  /** What an app that starts now needs in its environment. */
  get appVariables(): Record<string, string> {
    return this.#egress ? proxyVariables(this.#port) : {};
  }

  get #port(): number {
    return (this.#server.address() as AddressInfo | null)?.port ?? 0;
  }

  async start(): Promise<void> {
    await once(this.#server.listen(0, LOOPBACK), "listening");
    this.status = "running";
  }

  async destroy(): Promise<void> {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
    this.status = "exited";
    this.#exit.resolve(0);
  }

  async #serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    if (incoming.url === "/egress") {
      const settings = (await json(incoming)) as EgressSettings;
      // A restarted workerd sends its new port before the Worker has named any host again.
      if (this.#egress || settings.dns?.allowHostnames?.length) this.#egress = settings;
    } else if (incoming.url !== "/ca") {
      if (this.#egress) return forwardOutbound(this.#egress, incoming, response);
      response.statusCode = 404;
    }
    response.end();
  }

  /** A CONNECT with this header comes from workerd and goes to the app. Any other is the app's outbound call. */
  async #open({ url, headers }: IncomingMessage): Promise<Socket | undefined> {
    if (headers["x-dst-addr"]) return this.#connectToApp(Number(url?.split(":").at(-1)));
    return this.#egress && connectOutbound(this.#egress, new URL(`http://${url}`));
  }
}
