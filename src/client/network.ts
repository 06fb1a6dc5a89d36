// How bytes get to a fleet. undici does proxies and WebSockets, but loading it takes longer than the whole
// of a direct call, so that one goes through Node's own client. Neither follows a redirect.
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { Dispatcher, WebSocket } from "undici";
import { FleetError } from "../protocol/errors.ts";
import { isLoopback } from "./address.ts";

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  body: string;
}

const PROXY_VARIABLES = ["https_proxy", "HTTPS_PROXY", "http_proxy", "HTTP_PROXY"];

export class Network {
  /** The environment variable that names this fleet's proxy, if it has one. */
  readonly proxyVariable: string | undefined;
  readonly #url: URL;
  readonly #headers: Record<string, string>;
  #dispatcher: Dispatcher | undefined;

  constructor(url: URL, headers: Record<string, string>) {
    this.#url = url;
    this.#headers = headers;
    this.proxyVariable = isLoopback(url) ? undefined : PROXY_VARIABLES.find((name) => process.env[name]);
  }

  async post(body: string, signal: AbortSignal): Promise<Answer> {
    const options = { method: "POST", headers: this.#headers, signal };
    if (this.proxyVariable !== undefined) {
      const { undici, dispatcher } = await this.#loadUndici();
      const response = await undici.request(this.#url, { ...options, body, dispatcher });
      return { status: response.statusCode, headers: response.headers, body: await response.body.text() };
    }
    // An `import` of node:http would load Node's copy of undici too, for its WebSocket export.
    const http =
      this.#url.protocol === "https:"
        ? process.getBuiltinModule("node:https")
        : process.getBuiltinModule("node:http");
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      // Never reuse a connection: if it closed just as a call was sent, that call could not safely be retried.
      http
        .request(this.#url, { ...options, agent: false }, resolve)
        .on("error", reject)
        .end(body);
    });
    const chunks = await response.setEncoding("utf8").toArray();
    return { status: response.statusCode ?? 0, headers: response.headers, body: chunks.join("") };
  }

  /** Gives a way to open WebSockets at once. */
  async socketOpener(): Promise<() => WebSocket> {
    const { undici, dispatcher } = await this.#loadUndici();
    return () => new undici.WebSocket(this.#url, { headers: this.#headers, dispatcher });
  }

  async #loadUndici(): Promise<{ undici: typeof import("undici"); dispatcher: Dispatcher }> {
    if (Number.parseInt(process.versions.node, 10) < 22) {
      const message = `Iterators, waits and proxies need Node 22.19 or later, and this is ${process.versions.node}.`;
      throw new FleetError("incompatible", message, "Run this on a current Node.");
    }
    const { default: undici } = await import("undici");
    try {
      this.#dispatcher ??= this.proxyVariable ? new undici.EnvHttpProxyAgent() : new undici.Agent();
    } catch {
      // The value is left out, since a proxy's URL often holds a password.
      const hint = "It should look like http://proxy.example.com:3128.";
      throw new FleetError("usage", `${this.proxyVariable} is not the URL of a proxy.`, hint);
    }
    return { undici: undici as never, dispatcher: this.#dispatcher };
  }
}
