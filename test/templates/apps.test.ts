// Each template's app by itself, started by its Dockerfile's command.
import { randomBytes } from "node:crypto";
import { on, once } from "node:events";
import { readFileSync } from "node:fs";
import path from "node:path";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { linkDependencies } from "../../e2e/support/links.ts";
import { makeProject } from "../../e2e/support/project.ts";
import own from "../../package.json" with { type: "json" };
import { TEMPLATE_NAMES, TEMPLATES } from "../../src/init/template-table.ts";
import { leasePort } from "../../src/local/net.ts";
import mcpManifest from "../../templates/mcp/package.json" with { type: "json" };

async function startApp(template, edit = (text) => text) {
  const read = (file) => readFileSync(path.join(import.meta.dirname, "../../templates", file), "utf8");
  const image = makeProject(
    Object.fromEntries(TEMPLATES[template].app.map((file) => [path.basename(file), edit(read(file))])),
  );
  linkDependencies(image.root);
  const [program, ...args] = JSON.parse(/^CMD (.*)/m.exec(image.read("Dockerfile"))[1]);
  const { port, release } = await leasePort();
  const env = {
    HOST: "127.0.0.1",
    PORT: String(port),
    FLEET_CONTAINER_ID: "container-7",
    TMPDIR: image.root,
  };
  const app = execa(program, args, { cwd: image.root, env, reject: false, forceKillAfterDelay: false });
  onTestFinished(async () => {
    app.kill("SIGKILL");
    await app;
    release();
    image.remove();
  });
  const request = (route, init?) => fetch(`http://127.0.0.1:${port}${route}`, init);
  await expect.poll(async () => (await request("/health")).status, { timeout: 20_000 }).toBe(200);
  return {
    url: `http://127.0.0.1:${port}`,
    request,
    connect: (route, protocols?) => new WebSocket(`ws://127.0.0.1:${port}${route}`, protocols),
    /** A container's first process ignores SIGTERM unless it has a handler, and only a handler can exit 0. */
    async terminate() {
      app.kill("SIGTERM");
      return (await app).exitCode;
    },
  };
}

test.each(TEMPLATE_NAMES)(
  "the %s app names its container, and exits cleanly on SIGTERM",
  async (template) => {
    const app = await startApp(template);
    expect(await (await app.request("/?sessionId=a")).text()).toContain("container-7");
    expect((await app.request("/health", { method: "HEAD" })).status).toBeLessThan(500);
    expect(await app.terminate()).toBe(0);
  },
);

describe("the node app's WebSocket", () => {
  test("echoes text, binary and fragments of every length, and answers pings and closes", async () => {
    const socket = (await startApp("node")).connect("/ws?sessionId=a", ["first", "second"]);
    const echoes = on(socket, "message");
    await once(socket, "open");
    expect(socket.protocol).toBe("first");
    for (const length of [0, 125, 126, 65_535, 65_536, 3_000_000]) {
      const bytes = randomBytes(length);
      socket.send(bytes);
      const [echo, isBinary] = (await echoes.next()).value;
      expect({ length, isBinary, same: bytes.equals(echo) }).toEqual({ length, isBinary: true, same: true });
    }
    socket.send("caf", { fin: false });
    socket.ping("between");
    expect(String(await once(socket, "pong"))).toBe("between");
    socket.send("é");
    expect((await echoes.next()).value).toEqual([Buffer.from("café"), false]);
    socket.close(4001, "bye");
    expect(await once(socket, "close")).toEqual([4001, Buffer.from("bye")]);
  });

  test("is told that the server is going away on SIGTERM", async () => {
    const app = await startApp("node");
    const socket = app.connect("/ws");
    await once(socket, "open");
    const [[code], exitCode] = await Promise.all([once(socket, "close"), app.terminate()]);
    expect({ code, exitCode }).toEqual({ code: 1001, exitCode: 0 });
  });
});

test("the jobs app refuses a bad job, and finishes a good one before it obeys SIGTERM", async () => {
  const app = await startApp("jobs");
  expect((await app.request("/jobs?seconds=soon", { method: "POST" })).status).toBe(400);
  const accepted = await app.request("/jobs?seconds=1", { method: "POST" });
  expect(accepted.headers.get("x-fleet-jobs")).toBe("1");
  const socket = app.connect(`/jobs/${(await accepted.json()).id}`);
  const reports = [];
  socket.on("message", (report) => reports.push(JSON.parse(report)));
  const closed = once(socket, "close");
  await once(socket, "open");
  expect(await app.terminate()).toBe(0);
  await closed;
  expect(reports.at(-1)).toMatchObject({ state: "done", percent: 100 });
});

test("the sandbox app keeps files under plain names only", async () => {
  const { request } = await startApp("sandbox");
  const put = async (name) => (await request(`/files/${name}`, { method: "PUT", body: "text" })).status;
  expect([await put("a.txt"), await put("..%2Fb.txt"), await put("c/d.txt")]).toEqual([204, 404, 404]);
  expect((await (await request("/")).json()).files).toEqual(["a.txt"]);
});

describe("the mcp app", () => {
  async function connect({ url }, options?) {
    const client = new Client({ name: "test", version: "1.0.0" }, options);
    const transport = new StreamableHTTPClientTransport(new URL("/mcp", url));
    await client.connect(transport);
    onTestFinished(() => client.close());
    const call = async (name, args = {}) =>
      (await client.callTool({ name, arguments: args })).content[0].text;
    return { transport, call };
  }
  const ping = (app, headers) =>
    app.request("/mcp", {
      method: "POST",
      headers: {
        "content-type": "application/json",
        accept: "application/json, text/event-stream",
        ...headers,
      },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" }),
    });

  test("depends on the versions that are tested here", () => {
    expect(own.devDependencies).toMatchObject(mcpManifest.dependencies);
  });

  test("keeps each session's state apart, until the session is ended", async () => {
    const app = await startApp("mcp");
    const [ada, bob] = [await connect(app), await connect(app)];
    expect([await ada.call("count"), await ada.call("count"), await bob.call("count")]).toEqual([
      "1",
      "2",
      "1",
    ]);
    const headers = { "mcp-session-id": ada.transport.sessionId };
    expect((await ping(app, headers)).status).toBe(200);
    await ada.transport.terminateSession();
    expect((await ping(app, headers)).status).toBe(404);
    expect(await app.terminate()).toBe(0);
  });

  test("answers a quiet event stream before its first keep-alive", async () => {
    const app = await startApp("mcp");
    const params = {
      protocolVersion: "2025-06-18",
      capabilities: {},
      clientInfo: { name: "test", version: "1" },
    };
    const opened = await app.request("/mcp", {
      method: "POST",
      headers: { "content-type": "application/json", accept: "application/json, text/event-stream" },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "initialize", params }),
    });
    const headers = { "mcp-session-id": opened.headers.get("mcp-session-id"), accept: "text/event-stream" };
    const stream = await app.request("/mcp", { headers });
    await app.request("/mcp", { method: "DELETE", headers });
    expect([stream.status, await stream.text()]).toEqual([200, ""]);
  });

  test("forgets a session that is idle, but not one whose stream is open", async () => {
    const app = await startApp("mcp", (text) => text.replace("30 * 60_000", "2000"));
    const listening = await connect(app);
    const gone = await connect(app);
    const headers = { "mcp-session-id": gone.transport.sessionId };
    await gone.transport.close();
    // Each ping renews the session, so they must be further apart than the timeout.
    await expect
      .poll(async () => (await ping(app, headers)).status, { interval: 2500, timeout: 20_000 })
      .toBe(404);
    expect(await listening.call("count")).toBe("1");
  });

  test("serves a client of the revision without sessions", async () => {
    const { transport, call } = await connect(await startApp("mcp"), {
      versionNegotiation: { mode: { pin: "2026-07-28" } },
    });
    expect(await call("greet", { name: "Ada" })).toBe("Hello, Ada!");
    expect(transport.sessionId).toBeUndefined();
  });

  test("refuses a request that needs a session and has none, and one from a foreign page", async () => {
    const app = await startApp("mcp");
    expect((await ping(app, {})).status).toBe(400);
    expect((await ping(app, { origin: "https://elsewhere.example" })).status).toBe(403);
  });
});
