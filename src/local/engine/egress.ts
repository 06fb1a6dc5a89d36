// Outbound interception. With no network namespace to trap traffic in, the app is asked to use a proxy.
import { once } from "node:events";
import { type IncomingMessage, request, type ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { pipeline } from "node:stream/promises";
import { LOOPBACK } from "../net.ts";

/** What workerd sends to `PUT /egress`. */
export interface EgressSettings {
  /** Where workerd takes a container's outbound connections. */
  port: number;
  /** The hosts that the Worker intercepts. */
  dns?: { allowHostnames?: string[] };
}

export function proxyVariables(proxyPort: number): Record<string, string> {
  const proxy = `http://${LOOPBACK}:${proxyPort}`;
  const direct = `localhost,${LOOPBACK},::1`;
  return {
    http_proxy: proxy,
    HTTP_PROXY: proxy,
    no_proxy: direct,
    NO_PROXY: direct,
    NODE_USE_ENV_PROXY: "1",
  };
}

/** A connection for plain HTTP to `target`, which workerd hands to the Worker or lets through. */
export async function connectOutbound({ port }: EgressSettings, target: URL): Promise<Socket> {
  const path = `${target.hostname}:${target.port || 80}`;
  const headers = { "x-hostname": target.hostname };
  const tunnel = request({ host: LOOPBACK, port, method: "CONNECT", path, headers, agent: false }).end();
  const [, socket] = await once(tunnel, "connect");
  return socket;
}

/** Serves a client that sends its proxy whole requests instead of asking for a tunnel. */
export async function forwardOutbound(
  settings: EgressSettings,
  incoming: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const target = new URL(incoming.url ?? "");
  const socket = await connectOutbound(settings, target);
  response.once("close", () => socket.destroy());
  const { method, headers } = incoming;
  const outgoing = request(target, { method, headers, createConnection: () => socket });
  outgoing.on("error", () => response.destroy());
  const [answer] = (await once(incoming.pipe(outgoing), "response")) as [IncomingMessage];
  await pipeline(answer, response.writeHead(answer.statusCode ?? 502, answer.rawHeaders));
}
