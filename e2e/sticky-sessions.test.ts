import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { io } from "socket.io-client";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { type RedeployableFleet, startRedeployable } from "./support/redeployable.ts";

let fleet: RedeployableFleet;

function withFleet(vars: Record<string, string>, containers: number) {
  beforeAll(async () => {
    fleet = await startRedeployable({ MIN_CONTAINERS: String(containers), ...vars }, "sessions");
    await fleet.untilReady(containers);
  });
  afterAll(() => fleet.stop());
}

const times = <T>(count: number, make: () => Promise<T>) => Promise.all(Array.from({ length: count }, make));
const containerOf = (response: Response) => response.headers.get("x-fleet-container");
const pairsOf = (response: Response) => response.headers.getSetCookie().map((cookie) => cookie.split(";")[0]);

async function connectMcp(Transport, path: string) {
  const transport = new Transport(new URL(fleet.url + path));
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  const where = async () => (await client.callTool({ name: "where" })).content[0].text;
  return { client, transport, where };
}

describe("ids that the app issues", () => {
  withFleet({ MAX_CONTAINERS: "3" }, 3);
  afterEach(async () => {
    await fleet.client.scale({ set: { sessionTtl: 0 } });
    await fleet.until({ stickySessions: 0 });
    await fleet.client.scale({ reset: true });
    await fleet.expectNoLeaks();
  });

  test("an MCP session outlives a reset of every Durable Object, and ends with its DELETE", async () => {
    const sessions = await times(9, () => connectMcp(StreamableHTTPClientTransport, "/mcp"));
    const homes = await Promise.all(sessions.map(({ where }) => where()));
    expect(new Set(homes).size).toBe(3);
    await Promise.all(["", ...new Set(homes)].map((target) => fleet.meddle("reset", target)));
    await fleet.until({ stickySessions: 9 });
    await fleet.forgetRoutes();
    expect(await Promise.all(sessions.map(({ where }) => where()))).toEqual(homes);

    const id = sessions[0].transport.sessionId;
    for (const { transport, client } of sessions)
      await transport.terminateSession().then(() => client.close());
    await fleet.until({ stickySessions: 0, sessions: 0 });
    expect((await fleet.fetch("/mcp", { headers: { "mcp-session-id": id } })).status).toBe(404);
    expect(await fleet.meddle("keys", homes[0])).toEqual(["fleet:container"]);
    expect(JSON.stringify(await fleet.client.events({ last: 600_000 }))).not.toContain(id);
  });

  test("an MCP session stays ended if its stream reconnects just after the DELETE", async () => {
    const { transport, client } = await connectMcp(StreamableHTTPClientTransport, "/mcp");
    const headers = { "mcp-session-id": transport.sessionId, accept: "text/event-stream" };
    await transport.terminateSession().then(() => client.close());
    expect((await fleet.fetch("/mcp", { headers })).status).toBe(404);
    await fleet.until({ stickySessions: 0, sessions: 0 });
  });

  test.each([[["polling", "websocket"]], [["polling"]]])(
    "a socket.io session over %j ends when it closes",
    async (transports) => {
      const sockets = Array.from({ length: 9 }, () =>
        io(fleet.url, { transports, forceNew: true, reconnection: false }),
      );
      const where = () => Promise.all(sockets.map((socket) => socket.timeout(20_000).emitWithAck("where")));
      const homes = await where();
      await expect
        .poll(() => sockets.every((socket) => socket.io.engine.transport.name === transports.at(-1)))
        .toBe(true);
      expect(await where()).toEqual(homes);
      await fleet.until({ stickySessions: 9 });
      for (const socket of sockets) socket.close();
      await fleet.until({ stickySessions: 0 });
    },
  );

  test("a hook finds an id in a compressed JSON body, which the client still gets", async () => {
    const carts = await times(9, () => fleet.json("/carts", { method: "POST" }));
    const send = (method: string) =>
      Promise.all(carts.map(async ({ id }) => (await fleet.fetch(`/carts/${id}`, { method })).status));
    expect(await send("GET")).toEqual(Array(9).fill(200));
    expect(await send("DELETE")).toEqual(Array(9).fill(204));
    await fleet.until({ stickySessions: 0 });
  });

  test("a hook finds an id in the first event of a stream that stays open", async () => {
    const sessions = await times(9, () => connectMcp(SSEClientTransport, "/sse"));
    expect(new Set(await Promise.all(sessions.map(({ where }) => where()))).size).toBeGreaterThan(1);
    // Workerd sees that a client has left only when it next writes, and these streams stay silent.
    await fleet.client.scale({ set: { streamIdleTimeout: 1000 } });
    for (const { client } of sessions) await client.close();
  });

  test("a hook that throws costs the request nothing", async () => {
    expect(await fleet.json("/echo", { headers: { "x-faulty": "{" } })).toMatchObject({ url: "/echo" });
  });

  test("an id that nobody issued gets the app's own answer, and holds nothing", async () => {
    const answers = await times(20, () =>
      fleet.fetch("/mcp", { headers: { "mcp-session-id": crypto.randomUUID() } }),
    );
    expect(answers.map(({ status }) => status)).toEqual(Array(20).fill(404));
    expect(await fleet.stats()).toMatchObject({ stickySessions: 0, counters: { rejected: 0 } });
  });

  test("no cookie is set unless SESSION_AFFINITY asks for one", async () => {
    expect(pairsOf(await fleet.fetch("/echo"))).toEqual([]);
  });
});

describe("SESSION_AFFINITY=cookie", () => {
  withFleet({ MAX_CONTAINERS: "3", SESSION_AFFINITY: "cookie" }, 3);

  test("clients that never return the cookie have no session", async () => {
    await times(30, () => fleet.json("/echo"));
    expect(await fleet.stats()).toMatchObject({ stickySessions: 0, sessions: 0 });
  });

  test("express-session keeps its users, beside its own cookie", async () => {
    const firsts = await times(9, () => fleet.fetch("/visits"));
    expect(new Set(firsts.map(containerOf)).size).toBe(3);
    for (const visit of [2, 3, 4]) {
      const answers = await Promise.all(
        firsts.map((first) => fleet.fetch("/visits", { headers: { cookie: pairsOf(first).join("; ") } })),
      );
      expect(await Promise.all(answers.map((answer) => answer.json()))).toEqual(Array(9).fill(visit));
      expect(answers.flatMap(pairsOf)).toEqual([]);
    }
    await fleet.until({ stickySessions: 9 });
  });

  test("the cookie has safe attributes, and the app never sees it", async () => {
    const plain = await fleet.fetch("/echo");
    expect(plain.headers.getSetCookie()).toEqual([
      expect.stringMatching(/^fleet-app=[\w.-]+; Path=\/; HttpOnly; SameSite=Lax$/),
    ]);
    expect((await fleet.fetch("/echo", { headers: { "x-test-https": "1" } })).headers.getSetCookie()).toEqual(
      [expect.stringMatching(/^__Host-fleet-app=[\w.-]+; Path=\/; HttpOnly; SameSite=Lax; Secure$/)],
    );
    const cookie = `a=1; ${pairsOf(plain)}; b=2`;
    expect(await fleet.json("/echo", { headers: { cookie } })).toMatchObject({ cookie: "a=1; b=2" });
  });

  test("an edited cookie counts as none", async () => {
    const first = await fleet.fetch("/echo");
    const [pair] = pairsOf(first);
    const other = containerOf(first) === "container-1" ? "container-2" : "container-1";
    const edits = [
      pair.replace(containerOf(first), other),
      pair.slice(0, -1),
      `${pair}0`,
      "fleet-app=",
      "fleet-app=%",
    ];
    for (const cookie of edits)
      expect(pairsOf(await fleet.fetch("/echo", { headers: { cookie } }))).toHaveLength(1);
    expect(pairsOf(await fleet.fetch("/echo", { headers: { cookie: `${edits[0]}; ${pair}` } }))).toEqual([]);
  });

  test("a browser whose container is gone gets a new cookie, and no error", async () => {
    const first = await fleet.fetch("/echo");
    await fleet.client.drain({ ids: [containerOf(first)], force: true });
    await expect
      .poll(() => fleet.containers().map(({ containerId }) => containerId))
      .not.toContain(containerOf(first));
    const next = await fleet.fetch("/echo", { headers: { cookie: pairsOf(first)[0] } });
    expect([next.status, pairsOf(next).length]).toEqual([200, 1]);
  });
});

describe("session mode", () => {
  withFleet({ ROUTING_MODE: "session", MAX_CONTAINERS: "2", SESSION_AFFINITY: "cookie" }, 1);
  const preflight = (path: string) =>
    fleet.fetch(path, {
      method: "OPTIONS",
      headers: {
        origin: "https://shop.example",
        "access-control-request-method": "POST",
        "access-control-request-headers": "x-session-id",
      },
    });

  test("a CORS preflight gets the app's answer, and takes no session", async () => {
    const answer = await preflight("/echo");
    expect([answer.status, answer.headers.get("access-control-allow-headers")]).toEqual([
      204,
      "x-session-id",
    ]);
    expect(await fleet.stats()).toMatchObject({ totalContainers: 1, warm: 1, sessions: 0 });
  });

  test("a client that drops the cookie is told so, and gets no sandbox", async () => {
    const answer = await fleet.fetch("/echo");
    expect([answer.status, (await answer.json()).error.code]).toEqual([400, "session_required"]);
    expect(await fleet.stats()).toMatchObject({ assigned: 0 });
  });

  test("each browser gets a sandbox of its own, with its first request whole", async () => {
    async function browse(cookie = "") {
      const init = { method: "POST", body: '{"a":1}', redirect: "manual" };
      for (let url = `${fleet.url}/echo?q=a%20b&flag`; ; ) {
        const answer = await fetch(url, { ...init, headers: { cookie, "content-type": "application/json" } });
        if (answer.status !== 307) return { ...(await answer.json()), jar: cookie };
        cookie = pairsOf(answer)[0] ?? cookie;
        url = answer.headers.get("location");
      }
    }
    const [one, two] = await times(2, () => browse());
    expect(one).toMatchObject({ url: "/echo?q=a%20b&flag", body: { a: 1 } });
    expect(one.container).not.toBe(two.container);
    expect((await browse(one.jar)).container).toBe(one.container);
    const forged = two.jar.replace(/\.[0-9a-f]+$/, one.jar.slice(one.jar.lastIndexOf(".")));
    expect((await fleet.fetch("/echo", { headers: { cookie: forged }, redirect: "manual" })).status).toBe(
      307,
    );
  });

  test("with every container taken, a preflight gets the app's earlier answer or the cause", async () => {
    await fleet.until({ assigned: 2 });
    const known = await preflight("/echo");
    expect([known.status, known.headers.get("access-control-allow-origin")]).toEqual([
      204,
      "https://shop.example",
    ]);
    expect((await (await preflight("/other")).json()).error.message).toMatch(
      /CORS preflight.*MAX_CONTAINERS is 2/,
    );
  });
});
