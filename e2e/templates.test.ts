import { on } from "node:events";
import path from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { spawnWrangler } from "../src/cloudflare/wrangler.ts";
import { makeProject, startDev } from "./support/index.ts";
import { CHECKOUT, linkDependencies } from "./support/links.ts";

/** Links stand for the install, which has checks of its own. */
async function newProject(template) {
  const project = makeProject();
  onTestFinished(project.remove);
  expect(await project.fleetctl(["init", "--template", template, "--no-install"])).toMatchObject({ code: 0 });
  linkDependencies(project.root);
  return project;
}

/** A new project that has type-checked and runs under `dev`. */
async function scaffold(template) {
  const project = await newProject(template);
  const cwd = project.root;
  const [types, dev] = await Promise.all([
    execa(path.join(CHECKOUT, "node_modules/.bin/tsc"), { cwd, reject: false }),
    startDev(project),
  ]);
  onTestFinished(dev.stop);
  expect(types).toMatchObject({ exitCode: 0, stdout: "" });
  expect(dev.output()).not.toMatch(/warning|error/i);
  const request = (route, init?) => fetch(dev.url + route, init);
  return {
    cwd,
    dev,
    request,
    connect: (route) => new WebSocket(dev.url.replace("http", "ws") + route),
    stats: async () =>
      (await request("/_fleet/stats", { headers: { authorization: `Bearer ${dev.token}` } })).json(),
  };
}

async function expectGreeting(response) {
  expect((await response.text()).trim()).toBe(`Hello from ${response.headers.get("x-fleet-container")}`);
}

test("the node template answers, echoes over a WebSocket, and deploys dry with no warning", async () => {
  const { cwd, request, connect } = await scaffold("node");
  await expectGreeting(await request("/"));
  const socket = connect("/ws");
  socket.on("open", () => socket.send("ping"));
  expect(String((await on(socket, "message").next()).value[0])).toBe("ping");
  socket.close();

  const { all } = await spawnWrangler(["deploy", "--dry-run", "--containers-rollout=none"], {
    cwd,
    all: true,
  });
  expect(all).toContain("env.FLEET_COORDINATOR");
  expect(all).not.toMatch(/warning|deprecated/i);
});

test.each(["node", "sandbox"])("the test in the %s template passes with no Docker", async (template) => {
  const { root: cwd } = await newProject(template);
  const env = { NO_COLOR: "1", WRANGLER_DOCKER_BIN: "/nonexistent/docker" };
  const { stdout } = await execa(path.join(CHECKOUT, "node_modules/.bin/vitest"), ["run"], { cwd, env });
  expect(stdout).toMatch(/Tests +1 passed/);
});

test.each(["python", "docker"])("the %s template answers", async (template) => {
  await expectGreeting(await (await scaffold(template)).request("/"));
});

test("the jobs template answers 202, counts the job as load, and reports progress over a WebSocket", async () => {
  const { request, connect, stats } = await scaffold("jobs");
  const start = (sessionId, seconds) =>
    request(`/jobs?sessionId=${sessionId}&seconds=${seconds}`, { method: "POST" });

  const accepted = await start("short", 3);
  expect(accepted.status).toBe(202);
  const socket = connect(`/jobs/${(await accepted.json()).id}?sessionId=short`);
  const messages = await Array.fromAsync(on(socket, "message", { close: ["close"] }));
  const reports = messages.map(([text]) => JSON.parse(text));
  const percents = reports.map(({ percent }) => percent);
  expect(percents).toEqual(percents.toSorted((a, b) => a - b));
  expect(reports[0].state).toBe("running");
  expect(reports.at(-1)).toMatchObject({ state: "done", percent: 100 });

  await (await start("long", 600)).text();
  const load = async () => {
    const { containers, totalConnections } = await stats();
    return { totalConnections, jobs: containers.reduce((sum, { jobs }) => sum + jobs, 0) };
  };
  await expect.poll(load).toEqual({ totalConnections: 0, jobs: 1 });
});

test("the sandbox template gives each session a warm container of its own, until it is released", async () => {
  const { dev, request, stats } = await scaffold("sandbox");
  const spares = async () =>
    (await stats()).containers
      .filter(({ state, session }) => state === "ready" && !session)
      .map(({ id }) => id);
  const workspace = async (sessionId) => (await request(`/?sessionId=${sessionId}`)).json();
  expect((await request("/")).status).toBe(400);
  await expect.poll(spares).toHaveLength(2);
  const warm = await spares();

  await request("/files/notes.txt?sessionId=ada", { method: "PUT", body: "mine" });
  const [ada, bob] = [await workspace("ada"), await workspace("bob")];
  expect([ada.files, bob.files]).toEqual([["notes.txt"], []]);
  expect(ada.container).not.toBe(bob.container);
  expect(warm).toContain(ada.container);
  expect(await (await request("/files/notes.txt?sessionId=ada")).text()).toBe("mine");

  expect((await request("/?sessionId=ada", { method: "DELETE" })).status).toBe(204);
  await expect
    .poll(() => dev.containers().map(({ containerId }) => containerId))
    .not.toContain(ada.container);
  expect((await workspace("ada")).files).toEqual([]);
});
