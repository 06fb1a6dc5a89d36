// A scripted admin endpoint on real sockets, for what a real fleet cannot be made to do on demand:
// have 500 containers, speak another protocol, hang, or drop its sockets.
import { EventEmitter, once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { newWebSocketRpcSession, nodeHttpBatchRpcResponse } from "capnweb";
import { onTestFinished } from "vitest";
import { WebSocketServer } from "ws";
import { Fleet } from "../../src/core/fleet/fleet.ts";
import { type EventsRequest, PROTOCOL_HEADER, PROTOCOL_VERSION } from "../../src/protocol/admin.ts";
import { toOutcome } from "../../src/protocol/errors.ts";
import { type FleetEvent, matchesFilter } from "../../src/protocol/events.ts";
import type { ContainerStats, FleetStats, HistorySample } from "../../src/protocol/stats.ts";
import { noTraffic } from "../../src/protocol/traffic.ts";

export const TOKEN = "stand-in-token";
const PAGE_LENGTH = 3;

export function containerOf(number: number, changes: Partial<ContainerStats> = {}): ContainerStats {
  const connections = changes.connections ?? 0;
  return {
    ...{ id: `container-${number}`, state: "ready", reason: "ready after 1s", healthy: true },
    ...{ connections, jobs: 0, reserved: 0, utilization: connections * 10, traffic: noTraffic() },
    ...{ createdAt: Date.now() - 60_000, readyAt: Date.now() - 59_000, idleSince: null },
    ...{ version: "0a1b2c3d", outdated: false, image: null, instance: null },
    ...{ location: "FRA", labels: {}, session: null },
    ...changes,
  };
}

export function statsWith(containers: ContainerStats[], changes: Partial<FleetStats> = {}): FleetStats {
  const empty = new Fleet({}, { fleet: undefined, containers: [], sessions: [] }, Date.now()).stats(
    Date.now(),
  );
  const counts = { ...empty.counts };
  for (const { state } of containers) counts[state] += 1;
  const totalConnections = containers.reduce((sum, { connections }) => sum + connections, 0);
  return {
    ...empty,
    ...{ fleet: "app", fleets: ["app"], revision: 0, release: "0.1.0", gatewayVersion: null, lastTickAge: 0 },
    ...{ containers, counts, totalContainers: containers.length, totalConnections, version: "0a1b2c3d" },
    ...{ capacity: counts.ready * 10, utilization: counts.ready && (totalConnections * 10) / counts.ready },
    ...changes,
  };
}

export class StandIn {
  url = "";
  stats = statsWith([]);
  /** The revision of the stats that were last sent. */
  served: number | undefined;
  samples: HistorySample[] = [];
  events: FleetEvent[] = [];
  /** More admin methods, or others in place of the three that read. */
  methods: Record<string, (request: never) => unknown> = {};
  /** Takes over every HTTP request while it is set. Upgrades are refused meanwhile. */
  intercept: ((request: IncomingMessage, response: ServerResponse) => void) | undefined;
  readonly requests: IncomingMessage[] = [];
  readonly webSockets = new WebSocketServer({ noServer: true });
  readonly server = createServer((request, response) => this.#serve(request, response));
  readonly #news = new EventEmitter().setMaxListeners(0);

  get env() {
    return { FLEETCTL_URL: this.url, FLEETCTL_TOKEN: TOKEN };
  }

  get upgrades() {
    return this.requests.filter(({ headers }) => headers.upgrade).length;
  }

  show(stats: FleetStats) {
    this.stats = { ...stats, revision: this.stats.revision + 1 };
    this.#news.emit("stats");
  }

  emit(event: Partial<FleetEvent> = {}) {
    const seq = (this.events.at(-1)?.seq ?? 0) + 1;
    this.events.push({ seq, at: Date.now(), type: "container.ready", reason: `event ${seq}`, ...event });
    this.#news.emit("event");
  }

  dropSockets() {
    for (const socket of this.webSockets.clients) socket.terminate();
  }

  /** Answers as Cloudflare does for a Worker that is down, until `intercept` is cleared. */
  goDown() {
    this.intercept = (_, response) => response.writeHead(503).end();
    this.dropSockets();
  }

  upgrade(request: IncomingMessage, socket: Socket, head: Buffer) {
    this.requests.push(request);
    if (this.intercept) return void socket.destroy();
    this.webSockets.handleUpgrade(request, socket, head, (ws) =>
      newWebSocketRpcSession(ws as never, this.#api()),
    );
  }

  #serve(request: IncomingMessage, response: ServerResponse) {
    this.requests.push(request);
    if (this.intercept) return this.intercept(request, response);
    const headers = { [PROTOCOL_HEADER]: String(PROTOCOL_VERSION) };
    if (request.headers.authorization !== `Bearer ${TOKEN}`)
      return void response.writeHead(401, headers).end();
    nodeHttpBatchRpcResponse(request, response, this.#api(), { headers }).catch(() => response.destroy());
  }

  #api() {
    const methods = {
      stats: async ({ after }: { after?: number }) => {
        if (after === this.stats.revision) await this.#next("stats");
        this.served = this.stats.revision;
        return { ...this.stats, now: Date.now() };
      },
      history: () => ({ interval: 5000, samples: this.samples }),
      events: (request: EventsRequest) => this.#page(request),
      ...this.methods,
    };
    return Object.fromEntries(
      Object.entries(methods).map(([name, method]) => [
        name,
        (request: never) => toOutcome(() => method(request)),
      ]),
    );
  }

  #next(news: string) {
    return once(this.#news, news, { signal: AbortSignal.timeout(3000) }).catch(() => {});
  }

  async #page(request: EventsRequest) {
    const newest = () => this.events.at(-1)?.seq ?? 0;
    const after = request.after ?? (request.last === undefined ? newest() : 0);
    if (request.wait && after === newest()) await this.#next("event");
    const later = this.events.filter(({ seq }) => seq > after).slice(0, PAGE_LENGTH);
    const cursor = later.at(-1)?.seq ?? after;
    const skipped = request.after !== undefined && (later[0]?.seq ?? 0) > after + 1;
    return {
      events: later.filter((event) => matchesFilter(event, request)),
      cursor,
      more: cursor < newest(),
      skipped,
    };
  }
}

/** It stops with the test, and fails it if the client has left a WebSocket open. */
export async function startStandIn(stats?: FleetStats): Promise<StandIn> {
  const fleet = new StandIn();
  if (stats) fleet.stats = stats;
  const { server, webSockets } = fleet;
  server.on("upgrade", (request, socket, head) => fleet.upgrade(request, socket as Socket, head));
  await once(server.listen(0, "127.0.0.1"), "listening");
  fleet.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  onTestFinished(async () => {
    try {
      const signal = AbortSignal.timeout(10_000);
      await Promise.all([...webSockets.clients].map((socket) => once(socket, "close", { signal })));
    } finally {
      fleet.dropSockets();
      server.close().closeAllConnections();
    }
  });
  return fleet;
}
