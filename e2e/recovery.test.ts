import { once } from "node:events";
import { request } from "node:http";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { type RedeployableFleet, startRedeployable } from "./support/redeployable.ts";

let fleet: RedeployableFleet;

beforeAll(async () => {
  fleet = await startRedeployable({ MIN_CONTAINERS: "1", SCALE_DOWN_IDLE_TIME: "0" });
  await fleet.untilReady(1);
});
afterEach(async () => {
  fleet.hooks.beforeStart = undefined;
  await fleet.client.scale({ reset: true });
  await fleet.expectNoLeaks();
  await fleet.untilReady(1);
});
afterAll(() => fleet.stop());

const runningIds = () => fleet.containers().map(({ containerId }) => containerId);
const eventsOf = async (container: string, type: string) =>
  (await fleet.client.events({ last: 600_000, containers: [container], types: [type] })).events;

describe("objects that restart", () => {
  test("a coordinator reset keeps connections, sessions, a drain, a start and the queue", async () => {
    const session = await fleet.open("kept");
    const gate = Promise.withResolvers();
    fleet.hooks.beforeStart = () => gate.promise;
    await fleet.client.drain({ ids: [session.container] });
    const waiting = fleet.json("/?sessionId=waiting");
    const { containers } = await fleet.until({ queue: { length: 1 }, counts: { starting: 1, draining: 1 } });

    expect(await fleet.meddle("reset")).toContain("reset by a test");
    await fleet.until({ queue: { length: 1 }, counts: { starting: 1, draining: 1 }, totalConnections: 1 });
    gate.resolve();
    expect(await waiting).toMatchObject({ container: containers[1].id });
    expect(await session.ask("who")).toBe(session.container);
    expect((await fleet.open("kept")).container).toBe(session.container);
  });

  test("a container object's reset clears the count of its severed sockets, and keeps its jobs and its container", async () => {
    const session = await fleet.open("worker");
    const { pid } = await fleet.json("/?sessionId=worker");
    expect((await fleet.fetch("/job?sessionId=worker", { method: "POST" })).status).toBe(202);
    await fleet.until({ totalConnections: 1, totalJobs: 1 });

    await fleet.meddle("reset", session.container);
    await session.closed;
    expect(await fleet.json("/?sessionId=worker")).toMatchObject({ pid });
    await fleet.until({ totalConnections: 0, totalJobs: 1 });
    await fleet.setApp("worker", { jobs: 0 });
  });

  test("a coordinator that has lost its storage drops no connection, and leaves no container beyond its reach", async () => {
    const session = await fleet.open("forgotten");
    await fleet.meddle("wipe");
    await fleet.until({ counts: { ready: 1 } });
    await fleet.client.drain({ all: true });
    expect(await session.ask("who")).toBe(session.container);
    await session.close();
    await expect.poll(runningIds).not.toContain(session.container);
  });
});

describe("apps that misbehave", () => {
  test("an app that ignores SIGTERM is destroyed after STOP_GRACE, and no late request revives it", async () => {
    await fleet.client.scale({ set: { stopGrace: "1s" } });
    await fleet.setApp("stubborn", { ignoresSigterm: true });
    const { container } = await fleet.json("/?sessionId=stubborn");
    await fleet.client.drain({ ids: [container] });
    await fleet.until({ counts: { stopping: 1 } });
    expect((await fleet.json("/?sessionId=stubborn")).container).not.toBe(container);
    await expect.poll(() => eventsOf(container, "exited")).toHaveLength(1);
    expect(runningIds()).not.toContain(container);
  });

  test("a container that keeps failing its probes is replaced, with the reason, and cuts nothing", async () => {
    await fleet.client.scale({ set: { minContainers: 2 } });
    await fleet.untilReady(2);
    const session = await fleet.open("ailing");
    await fleet.setApp("ailing", { health: 500 });
    await expect
      .poll(() => eventsOf(session.container, "draining"))
      .toMatchObject([{ reason: expect.stringMatching(/it has failed its last \d+ probes/) }]);
    expect(await session.ask("who")).toBe(session.container);
  });

  test("a container that keeps failing requests is ejected, and its replacement has a new name", async () => {
    await fleet.setApp("failing", { status: 500 });
    const { container } = await fleet.json("/?sessionId=failing");
    const statusesOf = (sessions) =>
      Promise.all(sessions.map(async (id) => (await fleet.fetch(`/?sessionId=${id}`)).status));
    await expect.poll(() => statusesOf(["failing", "second", "third"])).toEqual([200, 200, 200]);
    expect(await eventsOf(container, "draining")).toMatchObject([
      { reason: expect.stringContaining("in a row failed") },
    ]);
  });
});

describe("clients that misbehave", () => {
  test("a client that leaves before the answer begins frees its slot once the answer flows", async () => {
    const outgoing = request(`${fleet.url}/hold-then-flow?sessionId=impatient`, { agent: false }).end();
    await expect.poll(async () => (await fleet.json("/state?sessionId=impatient")).held).toBe(1);
    await once(outgoing.destroy(), "error");
    await fleet.fetch("/release?sessionId=impatient");
    await fleet.until({ totalConnections: 0 });
  });

  test("a reader that falls behind gets every message in order, and then the close", async () => {
    const { socket, closed } = await fleet.open("behind");
    const firstBytes = [];
    socket.on("message", (data) => firstBytes.push(data[0]));
    socket.pause();
    socket.send("flood 24");
    socket.send("close 4000");
    await fleet.until({ totalConnections: 0 });
    socket.resume();
    expect((await closed).code).toBe(4000);
    expect(firstBytes).toEqual([...Array(24).keys()]);
  });

  test("a reader that never reads is closed before it fills the object's memory, and its neighbour is not", async () => {
    const [stalled, neighbour] = [await fleet.open("pair"), await fleet.open("pair")];
    let received = 0;
    stalled.socket.on("message", () => received++).pause();
    stalled.socket.send("flood 100");
    await expect
      .poll(() => eventsOf(stalled.container, "closed"))
      .toContainEqual(expect.objectContaining({ session: "pair", reason: "a reader was too far behind" }));
    expect(await neighbour.ask("hello")).toBe("hello");
    stalled.socket.resume();
    expect((await stalled.closed).code).toBe(1013);
    expect(received).toBeLessThan(32);
  });
});

test("a fleet at zero sets no alarm, and the first request wakes it and waits", async () => {
  // After a failed start, as in the tests above, a fleet stays awake until it has seen a good one or a minute has passed.
  await fleet.until({ trouble: null });
  await fleet.client.scale({ set: { minContainers: 0 } });
  await fleet.until({ totalContainers: 0 });
  expect([runningIds(), await fleet.meddle("alarm")]).toEqual([[], null]);
  expect((await fleet.fetch("/")).status).toBe(200);
});

test("SOCKET_IDLE_TIMEOUT frees the slot of a frozen client, and leaves a socket that carries messages", async () => {
  await fleet.client.scale({ set: { socketIdleTimeout: 2000 } });
  const [frozen, talking] = await fleet.openMany(2);
  frozen.socket.pause();
  await expect.poll(async () => (await talking.ask("who")) && (await fleet.stats()).totalConnections).toBe(2);
  await expect.poll(async () => (await talking.ask("who")) && (await fleet.stats()).totalConnections).toBe(1);
  frozen.socket.resume();
  expect(await frozen.closed).toEqual({
    code: 1001,
    reason: "No message was sent within SOCKET_IDLE_TIMEOUT.",
  });
});
