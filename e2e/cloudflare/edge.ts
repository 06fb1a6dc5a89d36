// The way to a deployed Worker: an HTTPS proxy that knows the stand-in's Workers, and no other host.
import { writeFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { connect } from "node:net";
import path from "node:path";
import { type Duplex, pipeline } from "node:stream";
import { createSecureContext, type SecureContext, TLSSocket } from "node:tls";
import { generate } from "selfsigned";
import { Access } from "./access.ts";
import type { Account } from "./account.ts";

/** A reserved name, which could reach nobody even without the proxy. */
export const DOMAIN = "stand-in.test";
export const REGISTRY_HOST = `registry.${DOMAIN}`;
const DNS_NAME = 2;

type Reachable = Pick<Account, "workers" | "registry" | "domains">;

export class Edge {
  /** Hosts that were asked for and are not the stand-in's. */
  readonly strangers: string[] = [];
  readonly certificate: string;
  readonly access = new Access();
  readonly #account: Reachable;
  readonly #sockets = new Set<Duplex>();
  #context: SecureContext | undefined;

  constructor(folder: string, account: Reachable) {
    this.#account = account;
    this.certificate = path.join(folder, "certificate.pem");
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
    const { workers, registry, domains } = this.#account;
    const [name] = url.split(".");
    const host = `${name}.${DOMAIN}`;
    const isOurs = url === `${host}:443`;
    if (!isOurs) this.strangers.push(url);
    if (url === `${REGISTRY_HOST}:443`) return void registry.server.emit("connection", this.#accept(socket));
    const onSubdomain = workers.get(name)?.hasSubdomain ? name : undefined;
    const port = isOurs
      ? await workers.get(domains.workerAt(host) ?? onSubdomain ?? "")?.runtime.port
      : undefined;
    if (port === undefined) return void socket.end("HTTP/1.1 502 Bad Gateway\r\n\r\n");
    const client = this.#accept(socket).on("error", () => {});
    if (!(await this.access.admits(host, client))) return;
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
