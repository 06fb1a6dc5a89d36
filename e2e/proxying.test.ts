import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { buffer, json } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { startFleet, type TestFleet } from "./support/index.ts";

let fleet: TestFleet;

beforeAll(async () => {
  fleet = await startFleet({ vars: { MAX_CONTAINERS: 2, MAX_CONNECTIONS_PER_CONTAINER: 60 } });
  await fleet.untilReady(2);
});
afterEach(async () => {
  await fleet.client.scale({ reset: true });
  await fleet.expectNoLeaks();
  // Nothing that a client does here may cost a container.
  expect((await fleet.stats()).counters).toMatchObject({ started: 2, failed: 0 });
});
afterAll(() => fleet.stop());

const appState = (session: string) => fleet.json(`/state?sessionId=${session}`);
const untilHeld = (session: string, count: number) =>
  expect.poll(async () => (await appState(session)).held).toBe(count);

/** A request by hand, for what `fetch` would hide or refuse. */
function send(route: string, options = {}) {
  const outgoing = request(fleet.dev.url + route, { agent: false, ...options });
  const answered = once(outgoing, "response").then(([response]) => response);
  answered.catch(() => {});
  outgoing.on("error", () => {});
  return { outgoing, answered };
}

describe("sessions", () => {
  test("a session keeps its container, by query or by header, open or not", async () => {
    const sessions = await fleet.openMany(6);
    expect(new Set(sessions.map(({ container }) => container)).size).toBe(2);
    for (const [index, session] of sessions.entries()) {
      const id = `session-${index + 1}`;
      const expected = { container: session.container };
      expect(await fleet.open(id)).toMatchObject(expected);
      expect(await fleet.json("/", { headers: { "x-session-id": id } })).toMatchObject(expected);
    }
    await fleet.closeAll();
    for (const [index, { container }] of sessions.entries()) {
      expect(await fleet.json(`/?sessionId=session-${index + 1}`)).toMatchObject({ container });
    }
  });

  test("a session id is only ever text", async () => {
    const id = `'); DROP TABLE sessions; --\r\nx-evil: 1 \u001b[2J \0 ü 😀`;
    const { container } = await fleet.open(id);
    expect(await fleet.json(`/?sessionId=${encodeURIComponent(id)}`)).toMatchObject({ container });
    const { events } = await fleet.client.events({ last: 60_000, sessions: [id], types: ["assigned"] });
    expect(events).toMatchObject([{ session: id, container }]);
  });

  test("a session id that is too long is refused with the limit", async () => {
    const response = await fleet.fetch(`/?sessionId=${"x".repeat(257)}`);
    expect(response.status).toBe(400);
    expect((await response.json()).error.message).toBe(
      "The session id has 257 characters. It can have 1 to 256.",
    );
  });
});

describe("WebSockets", () => {
  test("subprotocols, binary frames and the order of messages survive", async () => {
    const { socket, ask } = await fleet.open("frames", ["chat.v2", "chat.v1"]);
    expect(socket.protocol).toBe("chat.v2");
    const large = randomBytes(3_000_000);
    expect(large.equals((await ask(large)) as Buffer)).toBe(true);

    const sent = Array.from({ length: 500 }, (_, index) =>
      index % 3 ? `text ü ${index}` : randomBytes(index),
    );
    const echoed = [];
    socket.on("message", (data, isBinary) => echoed.push(isBinary ? data : String(data)));
    for (const message of sent) socket.send(message);
    await expect.poll(() => echoed.length).toBe(sent.length);
    expect(echoed).toEqual(sent);
  });

  test("a close code and its reason pass in both directions", async () => {
    const fromApp = await fleet.open("codes");
    fromApp.socket.send("close 4321 enough");
    expect(await fromApp.closed).toEqual({ code: 4321, reason: "enough" });

    await (await fleet.open("codes")).close(4000, "goodbye");
    await expect
      .poll(async () => (await appState("codes")).closes)
      .toContainEqual({ code: 4000, reason: "goodbye" });
  });

  test.each([
    ["the app closes with no code", (socket) => socket.send("close"), 1005],
    ["the app drops the connection", (socket) => socket.send("drop"), 1011],
    ["the client closes with no code", (socket) => socket.close(), 1005],
    ["the client drops the connection", (socket) => socket.terminate(), 1006],
  ])("when %s, both sides close and one slot is freed", async (name, end, code) => {
    const [other, session] = [await fleet.open(name), await fleet.open(name)];
    const before = (await appState(name)).closes.length;
    end(session.socket);
    expect((await session.closed).code).toBe(code);
    await expect.poll(async () => (await appState(name)).closes.length).toBe(before + 1);
    await fleet.until({ totalConnections: 1 });
    expect(await other.ask("still here")).toBe("still here");
  });
});

describe("HTTP", () => {
  test("a streamed response arrives as it is written, and counts until it ends", async () => {
    const reader = (await fleet.fetch("/stream?sessionId=sse")).body
      .pipeThrough(new TextDecoderStream())
      .getReader();
    expect((await reader.read()).value).toBe("first\n");
    await fleet.until({ totalConnections: 1 });
    await fleet.fetch("/release?sessionId=sse");
    expect((await reader.read()).value).toBe("last\n");
    expect((await reader.read()).done).toBe(true);
  });

  test.each([
    ["of known length", true, 100],
    ["in chunks", false, 5],
  ])("an upload %s arrives intact", async (_, isDeclared, megabytes) => {
    const bytes = megabytes * 1_000_000;
    const headers = isDeclared ? { "content-length": bytes } : {};
    const { outgoing, answered } = send("/upload", { method: "POST", headers });
    const hash = createHash("sha256");
    for (let sent = 0; sent < megabytes; sent++) {
      const chunk = randomBytes(1_000_000);
      hash.update(chunk);
      if (!outgoing.write(chunk)) await once(outgoing, "drain");
    }
    outgoing.end();
    const length = isDeclared ? String(bytes) : undefined;
    expect(await json(await answered)).toEqual({ bytes, sha256: hash.digest("hex"), length });
  });

  test.each([0, 10, 60_000, 20_000_000])("a download of %i bytes keeps its length", async (count) => {
    const { outgoing, answered } = send(`/bytes?count=${count}`);
    outgoing.end();
    const response = await answered;
    expect(response.headers["content-length"]).toBe(String(count));
    expect((await buffer(response)).equals(Buffer.alloc(count, "x"))).toBe(true);
  });

  test("compressed bodies, redirects, cookies and HEAD pass as they are", async () => {
    const { outgoing, answered } = send("/gzip", { headers: { "accept-encoding": "gzip" } });
    outgoing.end();
    expect(String(gunzipSync(await buffer(await answered)))).toBe("squeezed");

    const redirect = await fleet.fetch("/redirect", { redirect: "manual" });
    expect([redirect.status, redirect.headers.get("location")]).toEqual([302, "/elsewhere"]);
    expect(redirect.headers.getSetCookie()).toEqual(["a=1", "b=2"]);
    expect((await fleet.fetch("/", { method: "HEAD" })).status).toBe(200);
  });

  test("neither a client nor the app can pose as the fleet", async () => {
    const headers = {
      "x-fleet-envelope": '{"port":9000}',
      "X-Fleet-Anything": "1",
      "cf-container-target-port": "9000",
      "x-containerflare-metadata": "{}",
      authorization: `Bearer ${fleet.dev.token}`,
      "x-own": "kept",
    };
    const seen = (await fleet.json("//_fleet/stats", { headers })).headers;
    expect(Object.keys(seen).filter((name) => /fleet|container|authorization/.test(name))).toEqual([]);
    expect(seen["x-own"]).toBe("kept");
    expect((await fleet.json("/", { headers: { authorization: "Bearer mine" } })).headers.authorization).toBe(
      "Bearer mine",
    );

    const posed = await fleet.fetch("/pose?sessionId=poser&mark=once");
    expect([await posed.text(), posed.headers.get("x-fleet-container")]).toEqual([
      "posed",
      expect.stringMatching(/^container-/),
    ]);
    expect((await appState("poser")).seen).toEqual(["once"]);
  });

  test.each(["query", ""])("a GET keeps its body %j", async (body) => {
    const { outgoing, answered } = send("/upload", { headers: { "content-length": body.length } });
    outgoing.end(body);
    expect(await json(await answered)).toMatchObject({ bytes: body.length });
  });

  test("a request that the app drops gets 502, and is not sent again", async () => {
    const response = await fleet.fetch("/drop?sessionId=dropper&mark=dropped", {
      method: "POST",
      body: "pay",
    });
    expect([response.status, (await response.json()).error.code]).toEqual([502, "container_failed"]);
    expect((await appState("dropper")).seen.filter((mark) => mark === "dropped")).toHaveLength(1);
  });
});

describe("clients that leave", () => {
  test("after 100 aborted requests the load is zero", async () => {
    const requests = Array.from({ length: 100 }, (_, index) =>
      send(`/${index % 2 ? "hold" : "flow"}?sessionId=leaver`),
    );
    for (const { outgoing } of requests) outgoing.end();
    await fleet.until({ totalConnections: 100 });
    for (const { outgoing } of requests) outgoing.destroy();
    await fleet.fetch("/release?sessionId=leaver");
    await fleet.until({ totalConnections: 0 });
  });

  test("uploads that break off free their slots, and are not held against the container", async () => {
    const options = { method: "POST", headers: { "content-length": 10_000_000 } };
    const uploads = Array.from({ length: 6 }, () => send("/upload?sessionId=quitter", options).outgoing);
    for (const upload of uploads) upload.write(randomBytes(100_000));
    const before = await fleet.until({ totalConnections: 6 });
    for (const upload of uploads) upload.destroy();
    await fleet.until({ totalConnections: 0, traffic: { errors: before.traffic.errors } });
  });

  test("an upload that stalls is cut at STREAM_IDLE_TIMEOUT, and is not held against the container", async () => {
    await fleet.client.scale({ set: { streamIdleTimeout: "1s" } });
    const before = await fleet.stats();
    const options = { method: "POST", headers: { "content-length": 10_000_000 } };
    const { outgoing } = send("/upload?sessionId=staller", options);
    outgoing.write(randomBytes(100_000));
    await fleet.until({ totalConnections: 1 });
    await fleet.until({ totalConnections: 0, traffic: { errors: before.traffic.errors } });
    outgoing.destroy();
  });

  test("a body that does not move is cut at STREAM_IDLE_TIMEOUT, while a flowing one and a silent WebSocket stay", async () => {
    await fleet.client.scale({ set: { streamIdleTimeout: "2s" } });
    const quiet = await fleet.open("idler");
    const flowing = (await fleet.fetch("/flow?sessionId=idler")).body.getReader();
    const stalled = await fleet.fetch("/stream?sessionId=idler");
    const unanswered = await fleet.fetch("/hold?sessionId=idler");

    expect([unanswered.status, (await unanswered.json()).error.code]).toEqual([504, "container_timeout"]);
    await expect(stalled.text()).rejects.toThrow();
    await untilHeld("idler", 0);
    await fleet.until({ totalConnections: 2 });
    expect(await quiet.ask("hello")).toBe("hello");
    await flowing.cancel();
  });
});
