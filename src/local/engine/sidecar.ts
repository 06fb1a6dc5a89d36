import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import type { Duplex } from "node:stream";
import { LOOPBACK } from "../net.ts";
import type { Container, CreateRequest } from "./types.ts";

/** Workerd reaches a container's ports through a proxy container beside it. This server plays that part. */
export class Sidecar implements Container {
  readonly request: CreateRequest;
  status: Container["status"] = "created";
  readonly #exit = Promise.withResolvers<number>();
  readonly exited = this.#exit.promise;
  readonly #sockets = new Set<Duplex>();
  // Its only requests are for the egress settings and a CA certificate, and apps need neither.
  readonly #server = createServer((request, response) => request.resume().on("end", () => response.end()));

  constructor(request: CreateRequest, connect: (port: number) => Promise<Socket | undefined>) {
    this.request = request;
    this.#server.on("connection", (socket) => {
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
    this.#server.on("connect", async ({ url = "" }, worker, head) => {
      worker.on("error", () => worker.destroy());
      const app = await connect(Number(url.split(":").at(-1)));
      if (app) tunnel(worker, app, head);
      // Workerd reads 400 as "the container is not listening".
      else worker.resume().end("HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n");
    });
  }

  /** In the shape of Docker's `NetworkSettings.Ports`. */
  get publishedPorts(): Record<string, unknown> {
    const address = this.#server.address() as AddressInfo | null;
    const bindings = address && [{ HostIp: LOOPBACK, HostPort: String(address.port) }];
    return Object.fromEntries(Object.keys(this.request.ExposedPorts ?? {}).map((port) => [port, bindings]));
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
}

function tunnel(worker: Duplex, app: Socket, head: Buffer): void {
  app.on("error", () => worker.destroy());
  if (worker.destroyed) return void app.destroy();
  worker.once("close", () => app.destroySoon());
  worker.write("HTTP/1.1 200 OK\r\n\r\n");
  if (head.length > 0) app.write(head);
  worker.pipe(app).pipe(worker);
}
