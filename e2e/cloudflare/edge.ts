// The way to a deployed Worker: an HTTPS proxy that knows the stand-in's Workers, and no other host.
import { writeFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { connect } from "node:net";
import path from "node:path";
import { type Duplex, pipeline } from "node:stream";
import { createSecureContext, type SecureContext, TLSSocket } from "node:tls";
import { generate } from "selfsigned";
import type { Registry } from "./registry.ts";
import type { Worker } from "./worker.ts";

/** A reserved name, which could reach nobody even without the proxy. */
export const DOMAIN = "stand-in.test";
export const REGISTRY_HOST = `registry.${DOMAIN}`;
const DNS_NAME = 2;

export class Edge {
  /** Hosts that were asked for and are not the stand-in's. */
  readonly strangers: string[] = [];
  readonly certificate: string;
  readonly #workers: Map<string, Worker>;
  readonly #registry: Registry;
  readonly #sockets = new Set<Duplex>();
  #context: SecureContext | undefined;

  constructor(folder: string, workers: Map<string, Worker>, registry: Registry) {
    this.#registry = registry;
    this.certificate = path.join(folder, "certificate.pem");
    this.#workers = workers;
  }

  async start(): Promise<void> {
    const { cert, private: key } = await generate([{ name: "commonName", value: DOMAIN }], {
      keyType: "ec",
      algorithm: "sha256",
      extensions: [{ name: "subjectAltName", altNames: [{ type: DNS_NAME, value: `*.${DOMAIN}` }] }],
    });
    writeFileSync(this.certificate, cert);
    this.#context = createSecureContext({ key, cert });
  }

  /** Answers a CONNECT. */
  async tunnel({ url = "" }: IncomingMessage, socket: Duplex): Promise<void> {
    this.#sockets.add(socket);
    socket.on("error", () => {}).on("close", () => this.#sockets.delete(socket));
    const [name] = url.split(".");
    const isOurs = url === `${name}.${DOMAIN}:443`;
    if (!isOurs) this.strangers.push(url);
    if (url === `${REGISTRY_HOST}:443`)
      return void this.#registry.server.emit("connection", this.#accept(socket));
    const worker = isOurs ? this.#workers.get(name) : undefined;
    const port = worker?.hasSubdomain ? await worker.runtime.port : undefined;
    if (port === undefined) return void socket.end("HTTP/1.1 502 Bad Gateway\r\n\r\n");
    const client = this.#accept(socket);
    pipeline(client, connect(port, "127.0.0.1"), client, () => socket.destroy());
  }

  #accept(socket: Duplex): TLSSocket {
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    return new TLSSocket(socket, { isServer: true, secureContext: this.#context });
  }

  close(): void {
    for (const socket of this.#sockets) socket.destroy();
  }
}
