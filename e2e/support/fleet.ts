import { once } from "node:events";
import { readFileSync } from "node:fs";
import path from "node:path";
import { expect, vi } from "vitest";
import { WebSocket } from "ws";
import { FleetClient } from "../../src/client/index.ts";
import type { FleetStats } from "../../src/protocol/stats.ts";
import { type DevOptions, startDev } from "./dev.ts";
import { type Files, makeProject } from "./project.ts";

const read = (file: string) => readFileSync(path.resolve(import.meta.dirname, file), "utf8");

/** The project has no node_modules of its own. */
const withLibraries = (source: string) =>
  source.replace(/"(ws|capnweb)"/g, (_, name) => JSON.stringify(import.meta.resolve(name)));

const TIMEOUT = { timeout: 30_000, interval: 50 };

const WORKER = `
import { createFleet, FleetContainer, isHealthy } from "cf-fleetctl/worker";
export { FleetCoordinator } from "cf-fleetctl/worker";
export class App extends FleetContainer {
  readyOn = [isHealthy("/health")];
}
export default createFleet({ binding: "APP" });
`;

/** A project that runs e2e/fixtures/app. `classes` maps each container binding to its class. */
export function fleetFiles(worker = WORKER, classes: Record<string, string> = { APP: "App" }): Files {
  const objects = { ...classes, FLEET_COORDINATOR: "FleetCoordinator" };
  return {
    "worker.js": worker,
    Dockerfile: read("../fixtures/app/Dockerfile"),
    "server.mjs": withLibraries(read("../fixtures/app/server.mjs")),
    "wrangler.json": {
      name: "fleet-under-test",
      main: "worker.js",
      compatibility_date: "2026-12-08",
      version_metadata: { binding: "VERSION" },
      containers: Object.values(classes).map((class_name) => ({
        class_name,
        scheduling_policy: "durable_object",
        images: { app: { dockerfile: "./Dockerfile" } },
      })),
      durable_objects: {
        bindings: Object.entries(objects).map(([name, class_name]) => ({ name, class_name })),
      },
      migrations: [{ tag: "v1", new_sqlite_classes: Object.values(objects) }],
    },
  };
}

export interface Session {
  socket: WebSocket;
  /** From the upgrade's `x-fleet-container`. */
  container: string;
  /** Sends a message, and gives the next one that comes. The app echoes, and answers "who" with its id. */
  ask(message: string | Buffer): Promise<string | Buffer>;
  closed: Promise<{ code: number; reason: string }>;
  close(code?: number, reason?: string): Promise<unknown>;
}

export async function openSession(url: string, sessionId?: string, protocols?: string[]): Promise<Session> {
  const query = sessionId === undefined ? "" : `?sessionId=${encodeURIComponent(sessionId)}`;
  const socket = new WebSocket(`${url}/ws${query}`, protocols);
  const closed = new Promise<{ code: number; reason: string }>((resolve) =>
    socket.once("close", (code, reason) => resolve({ code, reason: String(reason) })),
  );
  const [[response]] = await Promise.all([once(socket, "upgrade"), once(socket, "open")]);
  socket.on("error", () => {});
  return {
    socket,
    container: response.headers["x-fleet-container"],
    closed,
    async ask(message) {
      const answer = once(socket, "message");
      socket.send(message);
      const lost = closed.then(({ code }) =>
        Promise.reject(new Error(`The socket closed with code ${code}.`)),
      );
      const [data, isBinary] = await Promise.race([answer, lost]);
      return isBinary ? data : String(data);
    },
    close(code, reason) {
      socket.close(code, reason);
      return closed;
    },
  };
}

/** Where a fleet runs just now. */
interface Site {
  url: string;
  token: string;
  containers(): { containerId: string; pid: number }[];
}

/** What tests do with a running fleet. */
export function driveFleet(site: () => Site) {
  const sessions = new Set<Session>();
  let opened = 0;
  const fleet = {
    get client() {
      return new FleetClient({ url: site().url, token: site().token });
    },
    stats: (name?: string) => (name === undefined ? fleet.client : fleet.client.forFleet(name)).stats(),
    fetch: (route: string, init?: RequestInit) => fetch(site().url + route, init),
    json: async (route: string, init?: RequestInit) => (await fleet.fetch(route, init)).json(),

    async open(sessionId?: string, protocols?: string[]) {
      const session = await openSession(site().url, sessionId, protocols);
      sessions.add(session);
      return session;
    },
    /** Opens that many new sessions at once. */
    openMany: (count: number) =>
      Promise.all(Array.from({ length: count }, () => fleet.open(`session-${++opened}`))),
    async closeAll() {
      await Promise.all([...sessions].map((session) => session.close()));
      sessions.clear();
    },
    dropAll() {
      for (const { socket } of sessions) socket.terminate();
    },

    /** Waits until the stats include `expected`, and gives them. */
    until: (expected: object, name?: string): Promise<FleetStats> =>
      vi.waitFor(async () => {
        const stats = await fleet.stats(name);
        expect(stats).toMatchObject(expected);
        return stats;
      }, TIMEOUT),
    /** Waits until there are exactly that many containers, all ready. */
    untilReady: (count: number, name?: string) =>
      fleet.until({ totalContainers: count, counts: { ready: count } }, name),

    /** The check that ends a test: once its sockets are closed, no slot, waiter or process is left over. */
    async expectNoLeaks() {
      await fleet.closeAll();
      await vi.waitFor(async () => {
        const all = await Promise.all((await fleet.stats()).fleets.map(fleet.stats));
        const containers = all.flatMap((stats) => stats.containers);
        expect({
          busy: containers.filter((each) => each.connections + each.jobs + each.reserved > 0),
          queued: all.reduce((sum, stats) => sum + stats.queue.length, 0),
          running: new Set(
            site()
              .containers()
              .map(({ containerId }) => containerId),
          ),
        }).toEqual({ busy: [], queued: 0, running: new Set(containers.map(({ id }) => id)) });
      }, TIMEOUT);
    },
  };
  return fleet;
}

export interface FleetOptions extends DevOptions {
  /** Default: `fleetFiles()`. */
  files?: Files;
}

export type TestFleet = Awaited<ReturnType<typeof startFleet>>;

/** A fleet of the test app under `fleetctl dev`. Its containers may still be starting. */
export async function startFleet({ files = fleetFiles(), ...options }: FleetOptions = {}) {
  const project = makeProject(files);
  const fleet = Object.assign(
    driveFleet((): Site => fleet.dev),
    {
      project,
      dev: await startDev(project, options),
      fleetctl: project.fleetctl,
      async restartDev(next: DevOptions = options) {
        await fleet.dev.stop();
        fleet.dev = await startDev(project, next);
      },
      async stop() {
        fleet.dropAll();
        await fleet.dev.stop();
        project.remove();
      },
    },
  );
  return fleet;
}
