// The engine as a library, behind real wrangler and workerd.
import { once } from "node:events";
import { existsSync, statSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import path from "node:path";
import { execa, execaSync } from "execa";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { makeRawProject, rawWorker } from "../../../e2e/fixtures/raw-containers.ts";
import { spawnWrangler } from "../../../src/cloudflare/wrangler.ts";
import { type Engine, startEngine } from "../../../src/local/engine/engine.ts";
import { launchFromBuild } from "../../../src/local/engine/launch.ts";
import { Supervisor } from "../../../src/local/supervisor.ts";
import { startWorkerServer, type WorkerServer } from "../../../src/local/wrangler/worker-server.ts";

const NO_CAPACITY = "there is no container instance that can be provided to this durable object";
const PATIENT = { timeout: 60_000 };

// These start real programs, so they get the patience of the end-to-end tests.
vi.setConfig({ testTimeout: 120_000, hookTimeout: 120_000 });

const project = makeRawProject();
const supervisor = new Supervisor();
const output = new Map<string, string>();
const problems: string[] = [];
let engine: Engine;
let server: WorkerServer;
let url: string;
const { call, start, startApp, ask } = rawWorker(() => url);

beforeAll(async () => {
  engine = await startEngine({
    resolveImage: (image) => launchFromBuild(image),
    beforeStart(containerId) {
      if (containerId === "refused") throw new Error(NO_CAPACITY);
    },
    onOutput: (containerId, line) => output.set(containerId, line),
    onProblem: (message) => problems.push(message),
  });
  server = startWorkerServer({
    args: [`--cwd=${project.root}`, "--port=0", "--inspector-port=0"],
    env: engine.env,
    vars: {},
    supervisor,
    onLine() {},
  });
  url = await Promise.race([server.url, server.ended]);
});

afterEach(() => {
  vi.useRealTimers();
  problems.length = 0;
});

afterAll(async () => {
  await server.stop();
  await Promise.all([engine.close(), supervisor.close()]);
  project.remove();
});

test("keeps its socket in a private folder", () => {
  const socket = engine.env.WRANGLER_DOCKER_HOST.replace("unix://", "");
  expect(statSync(path.dirname(socket)).mode & 0o777).toBe(0o700);
  expect(socket.length).toBeLessThan(104);
});

test("25 containers that start at once get 25 ports, and are listed", async () => {
  const ids = Array.from({ length: 25 }, (_, index) => `many-${index}`);
  const entrypoint = ["sh", "-c", "echo $PORT $$; exec sleep 600"];
  await Promise.all(ids.map((id) => start(`WEB/${id}`, { entrypoint })));
  await expect.poll(() => output.size, PATIENT).toBe(25);
  const told = ids.map((id) => output.get(id)?.split(" ").map(Number) ?? []);
  expect(new Set(told.map(([port]) => port)).size).toBe(25);
  const pids = new Map(engine.processes().map(({ containerId, pid }) => [containerId, pid]));
  expect(ids.map((id) => pids.get(id))).toEqual(told.map(([, pid]) => pid));
});

test("the request after a connection's first answer had no body is served", async () => {
  await startApp("WEB/empty");
  const paths = ["/close", "/empty", "/", "/empty", "/"];
  expect(await call("WEB/empty", "inTurn", paths)).toEqual([200, 204, 200, 204, 200]);
});

test("a refused start reaches monitor() with its message", async () => {
  await start("WEB/refused");
  expect((await call("WEB/refused", "exit")).message).toContain(NO_CAPACITY);
  expect(engine.processes().map(({ containerId }) => containerId)).not.toContain("refused");
});

test("what an app started goes when the app does", async () => {
  await start("WEB/parent", { entrypoint: ["sh", "-c", "sleep 600 & echo $!"] });
  await expect.poll(() => output.get("parent"), PATIENT).toBeDefined();
  await expect.poll(() => isAlive(Number(output.get("parent"))), PATIENT).toBe(false);
});

test("a missing program is named once, with the fix", async () => {
  for (const id of ["missing-1", "missing-2"]) {
    await start(`WEB/${id}`, { entrypoint: ["no-such-program"] });
    expect(await call(`WEB/${id}`, "exit")).toMatchObject({ exitCode: 127 });
  }
  expect(problems).toEqual([expect.stringMatching(/"no-such-program" was not found.*--command/)]);
});

test("an app that stays off its PORT is told to use it, but not while it may be starting", async () => {
  await start("WEB/deaf", { entrypoint: ["sleep", "600"], env: { PORT_9000: "9000" } });
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() });
  expect((await ask("WEB/deaf", "?port=9000")).error).toMatch(/not listening/);
  expect(problems).toEqual([]);
  vi.setSystemTime(Date.now() + 60_000);
  await ask("WEB/deaf", "?port=9000");
  expect(problems).toEqual([
    expect.stringMatching(/deaf does not listen.*its PORT_9000 environment variable/),
  ]);
});

test("an app that listens on a port that the Worker does not call is told both numbers", async () => {
  const script =
    'http.createServer().listen(0, "127.0.0.1", function () { console.log(this.address().port) })';
  await start("WEB/elsewhere", { entrypoint: ["node", "-e", script] });
  await expect.poll(() => output.get("elsewhere"), PATIENT).toBeDefined();
  const port = Number(output.get("elsewhere"));
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 60_000 });
  await ask("WEB/elsewhere");
  expect(problems).toEqual([
    expect.stringContaining(`listens on port ${port}, but the Worker calls port 8080`),
  ]);
});

test("wrangler can build and push an image, which then has a digest", async () => {
  const api = createServer((request, response) => {
    const limits = {
      vcpu_per_deployment: 4,
      memory_mib_per_deployment: 12_288,
      disk_mb_per_deployment: 20_000,
    };
    const result = request.url?.endsWith("/me")
      ? { external_account_id: "account", limits }
      : { username: "u", password: "p" };
    response.setHeader("content-type", "application/json").end(JSON.stringify({ success: true, result }));
  });
  await once(api.listen(0, "127.0.0.1"), "listening");
  const env = {
    ...engine.env,
    CLOUDFLARE_API_BASE_URL: `http://127.0.0.1:${(api.address() as AddressInfo).port}/client/v4`,
    CLOUDFLARE_API_TOKEN: "token",
    CLOUDFLARE_ACCOUNT_ID: "account",
  };
  await spawnWrangler(["containers", "build", "other", "--tag=pushed:v1", "--push"], {
    cwd: project.root,
    env,
  }).finally(() => api.close());

  const tag = "registry.cloudflare.com/account/pushed:v1";
  const inspect = ["image", "inspect", tag, "--format", "{{ json .RepoDigests }}"];
  const [image] = JSON.parse((await execa(engine.env.WRANGLER_DOCKER_BIN, inspect)).stdout);
  expect(image).toMatch(/^registry\.cloudflare\.com\/account\/pushed@sha256:[0-9a-f]{64}$/);
  await start("WEB/by-digest", { image });
  await expect.poll(() => output.get("by-digest"), PATIENT).toBe("other image as by-digest");
});

test("closing ends every process and removes the folder", async () => {
  const pids = engine.processes().map(({ pid }) => pid);
  expect(pids.length).toBeGreaterThan(0);
  await engine.close();
  expect(pids.filter(isAlive)).toEqual([]);
  expect(existsSync(engine.env.WRANGLER_DOCKER_BIN)).toBe(false);
});

/** A zombie is dead, though it still takes signals. */
function isAlive(pid: number): boolean {
  return /^\s*[^Z\s]/.test(execaSync("ps", ["-o", "stat=", "-p", String(pid)], { reject: false }).stdout);
}
