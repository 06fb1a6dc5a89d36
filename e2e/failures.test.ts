import { once } from "node:events";
import { afterEach, describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import { type RedeployableFleet, startRedeployable } from "./support/redeployable.ts";

let fleet: RedeployableFleet;

async function start(vars: Record<string, string>, containers: number) {
  fleet = await startRedeployable(
    { MIN_CONTAINERS: String(containers), ...vars },
    "app",
    "impatient-worker.ts",
  );
  await fleet.untilReady(containers);
}
afterEach(() => fleet.stop());

const times = <T>(count: number, make: () => Promise<T>) => Promise.all(Array.from({ length: count }, make));
const codeOf = async (response: Promise<Response>) => (await (await response).json()).error?.code;
const runningIds = () => fleet.containers().map(({ containerId }) => containerId);

describe("overload", () => {
  test("callers that leave give up their places and their slots", async () => {
    await start({ MAX_CONTAINERS: "1", MAX_CONNECTIONS_PER_CONTAINER: "2", QUEUE_TIMEOUT: "10m" }, 1);
    await fleet.openMany(2);
    expect(await times(40, () => codeOf(fleet.fetch("/?patience=500")))).toEqual(
      Array(40).fill("request_aborted"),
    );
    await fleet.until({ queue: { length: 0 } });
    await fleet.closeAll();
    expect((await fleet.fetch("/")).status).toBe(200);
    expect((await fleet.stats()).counters).toMatchObject({ placed: 3, rejected: 0 });

    expect(await codeOf(fleet.fetch("/hold?patience=300"))).toBe("request_aborted");
    await fleet.until({ totalConnections: 0 });
    await expect.poll(async () => (await fleet.json("/state")).held).toBe(0);

    const silent = await fleet.fetch("/stream?patience=500");
    await fleet.until({ totalConnections: 0, traffic: { errors: 0 } });
    await expect.poll(async () => (await fleet.json("/state")).held).toBe(0);
    await silent.body.cancel().catch(() => {});

    await fleet.client.scale({ set: { responseHeaderTimeout: 500 } });
    const stream = await fleet.fetch("/stream");
    const late = await fleet.fetch("/hold");
    expect([late.status, (await late.json()).error.message]).toEqual([
      504,
      expect.stringContaining("RESPONSE_HEADER_TIMEOUT"),
    ]);
    await fleet.fetch("/release");
    expect(await stream.text()).toBe("first\nlast\n");
    await fleet.expectNoLeaks();
  });
});

describe("health", () => {
  test("a database that is down costs no container and no stream, and the stats say so", async () => {
    await start({ UNRESPONSIVE_TIMEOUT: "2s" }, 3);
    const sessions = await fleet.openMany(3);
    const streams = await Promise.all([1, 2, 3].map((n) => fleet.fetch(`/stream?sessionId=session-${n}`)));
    const setHealth = (health) => Promise.all([1, 2, 3].map((n) => fleet.setApp(`session-${n}`, { health })));
    await setHealth(503);
    await fleet.until({ problems: [{ code: "shared_outage" }] });
    const probesSoFar = async () => (await fleet.json("/state?sessionId=session-1")).failedProbes;
    await expect.poll(probesSoFar).toBeGreaterThan(12);
    expect((await fleet.fetch("/?sessionId=newcomer")).status).toBe(200);
    expect(
      await (
        await fleet.fetch("/_fleet/metrics", { headers: { authorization: `Bearer ${fleet.token}` } })
      ).text(),
    ).toContain('fleet_shared_outage{fleet="app"} 1');

    await setHealth(200);
    await fleet.until({ problems: [], counters: { started: 3, failed: 0 } });
    for (const n of [1, 2, 3]) await fleet.fetch(`/release?sessionId=session-${n}`);
    expect(await Promise.all(streams.map((stream) => stream.text()))).toEqual(Array(3).fill("first\nlast\n"));
    expect(await Promise.all(sessions.map((session) => session.ask("who")))).toEqual(
      sessions.map(({ container }) => container),
    );
  });

  test("in shared mode a busy app keeps its memory, and only a long silence ends it", async () => {
    await start({ ROUTING_MODE: "shared" }, 1);
    const { pid } = await fleet.json("/");
    const computing = fleet.json("/compute?ms=4000");
    await fleet.until({ containers: [{ healthy: false }] });
    expect([await fleet.json("/"), await computing]).toMatchObject([{ pid }, { pid }]);
    expect((await fleet.stats()).counters.started).toBe(1);

    await fleet.client.scale({ set: { unresponsiveTimeout: "2s" } });
    expect(await codeOf(fleet.fetch("/compute?ms=600000"))).toBe("container_failed");
    await expect.poll(runningIds).toEqual(["container-2"]);
  });

  test("sandboxes that exit with 0 are no crash loop", async () => {
    await start({ ROUTING_MODE: "session" }, 1);
    for (let count = 0; count < 6; count++) {
      const response = await fleet.fetch(`/exit?code=0&sessionId=task-${count}`);
      expect(response.status).toBe(200);
      await expect.poll(runningIds).not.toContain(response.headers.get("x-fleet-container"));
    }
    expect(await fleet.stats()).toMatchObject({ trouble: null, counters: { failed: 0 } });
  });
});

describe("one session, one container", () => {
  test("a room that is reached through its stub stays together above the cap", async () => {
    await start({ MAX_CONNECTIONS_PER_CONTAINER: "3" }, 2);
    const sockets = [];
    const containers = new Set();
    for (let count = 0; count < 5; count++) {
      const socket = new WebSocket(`${fleet.url}/ws?stub=room`).on("error", () => {});
      containers.add((await once(socket, "upgrade"))[0].headers["x-fleet-container"]);
      sockets.push(socket);
    }
    expect(containers.size).toBe(1);
    const { container, headers } = await fleet.json("/?stub=room");
    expect([...containers]).toEqual([container]);
    expect(Object.keys(headers).filter((name) => name.startsWith("x-fleet"))).toEqual([]);
    expect((await fleet.json("/?rpc=room")).container).toBe(container);
    for (const socket of sockets) socket.close();
    await fleet.expectNoLeaks();
  });

  test("a sandbox is reached by its own id alone, and by none once it is released", async () => {
    await start({ ROUTING_MODE: "session" }, 1);
    const alice = await fleet.open("alice");
    const withOptions = (options) => fleet.fetch(`/?sessionId=alice&options=${JSON.stringify(options)}`);
    const bob = await (await withOptions({ sessionId: "bob" })).json();
    expect(bob.container).toBe((await fleet.json("/?sessionId=bob")).container);
    expect(bob.container).not.toBe(alice.container);
    expect(await (await withOptions({ session: "bob" })).text()).toContain('no option "session"');

    for (const id of ["ren%E9", "ren%E8"])
      expect(await codeOf(fleet.fetch(`/?sessionId=${id}`))).toBe("session_invalid");
    const inHeader = async (id) => (await fleet.json("/", { headers: { "x-session-id": id } })).container;
    const latin = [await inHeader("ren\xe9"), await inHeader("ren\xe8")];
    expect(latin).toEqual([undefined, undefined]);

    expect(await fleet.json("/?release=alice")).toBe(true);
    expect((await fleet.json("/?sessionId=alice")).container).not.toBe(alice.container);
    expect(await alice.ask("who")).toBe(alice.container);
  });
});
