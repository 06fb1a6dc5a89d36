import { reset } from "cloudflare:test";
import { env, exports } from "cloudflare:workers";
import { afterEach, describe, expect, test, vi } from "vitest";
import { mockContainers } from "../../../src/worker/testing/index.ts";
import { app, sandboxes, stops } from "./worker.ts";

const send = (path, init?) => exports.default.fetch(`https://shop.test${path}`, init);
const text = async (path, init?) => (await send(path, init)).text();
const eventually = (read) => expect.poll(read, { timeout: 20_000 });

describe.each([
  ["with one fleet for all tests", () => {}],
  ["with a reset after each test", reset],
])("%s", (_, cleanUp) => {
  afterEach(() => cleanUp());

  test("a request goes through the gateway to a container that the coordinator has started", async () => {
    mockContainers({
      fetch: (request, { id, fleet, port, env }) =>
        Response.json({
          id,
          fleet,
          port,
          env,
          url: request.url,
          proto: request.headers.get("x-forwarded-proto"),
        }),
    });
    const response = await send("/cart?item=1");
    const id = response.headers.get("x-fleet-container");
    expect(await response.json()).toMatchObject({
      id,
      fleet: "app",
      port: 3000,
      env: { GREETING: "hello", PORT: "3000", FLEET_CONTAINER_ID: id },
      url: "http://shop.test/cart?item=1",
      proto: "https",
    });
    expect((await app.stats(env)).containers).toContainEqual(expect.objectContaining({ id, state: "ready" }));
  });

  test("the mock gets no probes, so one that always fails still becomes ready", async () => {
    const fetch = vi.fn(() => new Response("broken", { status: 500 }));
    mockContainers({ fetch });
    expect(await text("/health")).toBe("broken");
    expect(fetch).toHaveBeenCalledOnce();
  });

  test("each session gets a container of its own, and a released one is stopped", async () => {
    mockContainers({ fetch: (_, { id }) => new Response(id) });
    const [ada, bob] = await Promise.all(["ada", "bob"].map((name) => text(`/sandbox?sessionId=${name}`)));
    expect(ada).not.toBe(bob);
    expect(await text("/sandbox?sessionId=ada")).toBe(ada);
    stops.length = 0;
    await sandboxes.release(env, "ada");
    await eventually(() => stops).toEqual([{ id: ada, exitCode: 0 }]);
  });
});

test("the class's own methods reach the mock's ports and commands", async () => {
  mockContainers({
    fetch: (request, { port }) => new Response(`${new URL(request.url).pathname} on ${port}`),
    exec: ([program]) => (program === "whoami" ? { stdout: "root\n" } : undefined),
  });
  const sandbox = await sandboxes.getContainer(env, "methods");
  expect(await sandbox.read("notes")).toBe("/files/notes on 9000");
  expect(await sandbox.run(["whoami"])).toMatchObject({ printed: "root\n", exitCode: 0 });
  expect(await sandbox.run(["cobol"])).toMatchObject({ exitCode: 127 });
});

test("a container that exits during a request fails it, runs onStop and is replaced", async () => {
  mockContainers({ fetch: (_, { exit }) => new Promise(() => exit(3)) });
  const response = await send("/sandbox?sessionId=crash", { method: "POST", body: "work" });
  const id = response.headers.get("x-fleet-container");
  expect(response.status).toBe(502);
  await eventually(() => stops).toContainEqual({ id, exitCode: 3 });
  mockContainers({ fetch: (_, container) => new Response(container.id) });
  expect(await text("/sandbox?sessionId=crash")).toMatch(new RegExp(`^(?!${id}$)container-`));
});

describe("an upload", () => {
  const LONG = "0123456789".repeat(100_000);
  const BODIES = [
    ["short", "short", () => "short"],
    ["long", LONG, () => LONG],
    ["of unknown length", LONG, () => new Blob([LONG]).stream().pipeThrough(new TransformStream())],
  ];

  test.each(BODIES)("that is %s arrives whole", async (_, content, body) => {
    mockContainers({ fetch: async (request) => new Response(`${request.method} ${await request.text()}`) });
    expect((await text("/", { method: "PUT", body: body() })) === `PUT ${content}`).toBe(true);
  });

  test.each(BODIES)("that is %s can be echoed as it comes", async (_, content, body) => {
    mockContainers({ fetch: (request) => new Response(request.body) });
    expect((await text("/", { method: "PUT", body: body() })) === content).toBe(true);
  });

  test.each([200, 204, 413])("can be answered unread with %i, and frees its slot", async (status) => {
    mockContainers({ fetch: () => new Response(status === 204 ? null : "no", { status }) });
    const response = await send("/", { method: "POST", body: LONG });
    expect([response.status, await response.text()]).toEqual([status, status === 204 ? "" : "no"]);
    await eventually(async () => (await app.stats(env)).totalConnections).toBe(0);
  });
});

test("a HEAD gets the headers alone", async () => {
  mockContainers({
    fetch: ({ method, url }) => new Response("body", { headers: { seen: `${method} ${url}` } }),
  });
  const response = await send("/a?b", { method: "HEAD" });
  expect([response.headers.get("seen"), await response.text()]).toEqual(["HEAD http://shop.test/a?b", ""]);
});

test("a WebSocket is relayed, and counts as load until it closes", async () => {
  mockContainers({
    fetch() {
      const [client, server] = Object.values(new WebSocketPair());
      server.accept();
      server.addEventListener("message", ({ data }) => server.send(`${data}!`));
      return new Response(null, { status: 101, webSocket: client });
    },
  });
  const { webSocket } = await send("/ws", { headers: { upgrade: "websocket" } });
  const heard = [];
  webSocket.addEventListener("message", ({ data }) => void heard.push(data));
  webSocket.accept();
  webSocket.send("ping");
  await eventually(() => heard).toEqual(["ping!"]);
  const load = async () => (await app.stats(env)).totalConnections;
  await eventually(load).toBe(1);
  webSocket.close(1000);
  await eventually(load).toBe(0);
});

test.each([
  [{ fetch: () => Promise.reject(new Error("a typo in the mock")) }, "a typo in the mock"],
  [{}, "Call mockContainers({ fetch }) first"],
])("a mock that gives no response answers 500 with the cause", async (mock, cause) => {
  mockContainers(mock);
  const response = await send("/");
  expect([response.status, await response.text()]).toEqual([500, expect.stringContaining(cause)]);
});

test("a bare function is refused, with the form to write", () => {
  expect(() => mockContainers(() => new Response())).toThrow(
    "not a function. Write it as mockContainers({ fetch",
  );
});
