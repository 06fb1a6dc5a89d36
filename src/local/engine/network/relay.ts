// Outbound traffic from a namespace: the engine relays each connection through this machine's own network.
import { createSocket, type Socket as UdpSocket } from "node:dgram";
import { getServers } from "node:dns";
import { connect, isIPv4, type Socket } from "node:net";
import { LOOPBACK } from "../../net.ts";
import type { Namespace } from "./namespace.ts";

/** The web, mail, and the usual databases and queues. */
const USUAL_PORTS = [80, 443, 465, 587, 1433, 3306, 5432, 5671, 5672, 6379, 6380, 9092, 9200, 11211, 27017];
const DNS_PORT = 53;
const DNS_TIMEOUT = 10_000;
const PORT_IN_URL = /\/\/\S*?[\w\]]:(\d{2,5})(?=$|[/?,;\s])/g;

/** The ports that an app may want to call: the usual ones, and those that its variables name. */
export function outboundPorts(env: Record<string, string>): number[] {
  const named = Object.entries(env).flatMap(([name, value]) =>
    name.endsWith("PORT") ? [value] : [...value.matchAll(PORT_IN_URL)].map(([, port]) => port),
  );
  const valid = named.map(Number).filter((port) => Number.isInteger(port) && port > 0 && port < 65_536);
  return [...new Set([DNS_PORT, ...USUAL_PORTS, ...valid])];
}

/** Relays DNS, and TCP to `ports` of any host. Returns a function that stops the relay. */
export async function relayOutbound(namespace: Namespace, ports: number[]): Promise<() => void> {
  const nameServers = getServers().filter(isIPv4);
  const [servers, resolvers] = await Promise.all([
    Promise.all(ports.map((port) => namespace.open("listen", "0.0.0.0", port))),
    Promise.all(nameServers.map((address) => namespace.open("bind", address, DNS_PORT))),
  ]);
  for (const server of servers) server?.on("connection", relayConnection);
  for (const resolver of resolvers) if (resolver) relayQueries(resolver);
  return () => {
    for (const listener of [...servers, ...resolvers]) listener?.close();
  };
}

function relayConnection(inner: Socket): void {
  // The address that the app called is this end's own. A service on `localhost` may have either address.
  const host = inner.localAddress === LOOPBACK ? "localhost" : inner.localAddress;
  const outer = connect({ host, port: inner.localPort ?? 0, allowHalfOpen: true, noDelay: true });
  inner.allowHalfOpen = true;
  inner.setNoDelay().on("error", () => outer.destroy());
  outer.on("error", () => inner.resetAndDestroy());
  inner.pipe(outer).pipe(inner);
}

function relayQueries(inner: UdpSocket): void {
  const { address, port } = inner.address();
  const closed = new AbortController();
  inner.on("error", () => {}).once("close", () => closed.abort());
  inner.on("message", (query, asker) => {
    const signal = AbortSignal.any([closed.signal, AbortSignal.timeout(DNS_TIMEOUT)]);
    const outer = createSocket({ type: "udp4", signal }).on("error", () => {});
    outer.once("message", (answer) => {
      inner.send(answer, asker.port, asker.address);
      outer.close();
    });
    outer.connect(port, address, (error?: Error) => error || outer.send(query));
  });
}
