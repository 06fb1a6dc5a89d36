// The CLI against fleets that misbehave on cue.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { WebSocketServer } from "ws";
import { containerOf, startStandIn, statsWith, TOKEN } from "../../test/client/stand-in.ts";
import { expectNoProcesses, fleetctl, makeProject, spawnCli } from "../support/index.ts";
import { openTerminal } from "./terminal.ts";

test("a fleet out of reach gives one clear line, whatever the command", async () => {
  const fleet = await startStandIn();
  await once(fleet.server.close(), "close");
  const lines = ["stats", "stats --watch", "scale --min 3", "tail"];
  for (const result of await Promise.all(
    lines.map((line) => fleetctl(line.split(" "), { env: fleet.env })),
  )) {
    expect(result).toEqual({
      code: 1,
      stdout: "",
      stderr: `error: Cannot reach the fleet at ${fleet.url}: nothing is listening there. Is \`fleetctl dev\` running?`,
    });
  }
});

test("stats lists every fleet of a Worker, with the first one's fields at the top of its JSON", async () => {
  const fleet = await startStandIn();
  fleet.methods.stats = () => {
    const name = fleet.requests.at(-1)?.url?.split("fleet=")[1] ?? "us";
    return statsWith(name === "us" ? [containerOf(1)] : [], { fleet: name, fleets: ["us", "eu"] });
  };
  const stats = async (...args: string[]) =>
    JSON.parse((await fleetctl(["stats", "--json", ...args], { env: fleet.env })).stdout);
  expect(await stats()).toMatchObject({
    fleet: "us",
    totalContainers: 1,
    allFleets: [{ fleet: "us" }, { fleet: "eu" }],
  });
  const picked = await stats("--fleet=eu", "--header=CF-Access-Client-Id: a:b");
  expect(picked.fleet).toBe("eu");
  expect(picked).not.toHaveProperty("allFleets");
  expect(fleet.requests.at(-1)?.headers["cf-access-client-id"]).toBe("a:b");
});

test("a wait gives up on a crash loop, and says how the app died", async () => {
  const trouble = {
    kind: "crash",
    message: "exited with code 7",
    exitCode: 7,
    failures: 3,
    crashLoop: true,
    retryAt: 0,
  } as const;
  const fleet = await startStandIn(statsWith([], { trouble }));
  fleet.methods.warm = () => ({ count: 2, until: Date.now() + 60_000 });
  const { code, stdout, stderr } = await fleetctl(["warm", "2", "--json"], { env: fleet.env });
  expect([code, stdout]).toEqual([1, ""]);
  expect(JSON.parse(stderr.split("\n").at(-1) as string).error).toMatchObject({
    code: "failed",
    message: "New containers do not come up: crash loop (3 in a row): exited with code 7.",
  });
});

test("piped, stats --watch prints a line for each change and none for the clock", async () => {
  const fleet = await startStandIn(statsWith([containerOf(1)]));
  const { child, result } = spawnCli(["stats", "--watch"], { env: fleet.env });
  const lines = child.iterable()[Symbol.asyncIterator]();
  expect((await lines.next()).value).toMatch(/^\d\d:\d\d:\d\d {2}1 ready · 0 connections/);
  await expect.poll(() => fleet.upgrades).toBe(1);
  fleet.show({ ...fleet.stats, lastTickAge: 500 });
  await expect.poll(() => fleet.served).toBe(fleet.stats.revision);
  fleet.show({
    ...statsWith([containerOf(1, { connections: 4 })]),
    config: { ...fleet.stats.config, maxContainers: 7 },
  });
  expect((await lines.next()).value).toMatch(/4 connections .* MAX_CONTAINERS=7$/);
  child.kill("SIGINT");
  expect((await result).code).toBe(130);
});

test("on a terminal --force asks, and cuts only the containers that it asked about", async () => {
  const fleet = await startStandIn();
  const drain = vi.fn(({ dryRun = false }) => ({
    dryRun,
    containers: [{ ...containerOf(4, { connections: 3 }), changed: true }],
  }));
  fleet.methods.drain = drain;
  for (const [key, code] of [
    ["\r", 130],
    ["y", 0],
  ] as const) {
    const terminal = openTerminal(["drain", "--all", "--force"], fleet.env, [200, 24]);
    await terminal.shows("3 connections now. Go ahead?");
    terminal.type(key);
    expect(await terminal.exited).toBe(code);
  }
  expect(drain.mock.calls.flat().filter(({ dryRun }) => !dryRun)).toEqual([
    { ids: ["container-4"], force: true },
  ]);
});

/** Cloudflare's tail API, as far as `wrangler tail` uses it. */
async function startTailApi(trace: object) {
  const calls: string[] = [];
  const server = createServer((request, response) => {
    calls.push(`${request.method} ${request.url}`);
    const result = { id: "t1", url: `ws://${request.headers.host}/stream`, expires_at: new Date() };
    response.end(JSON.stringify({ success: true, errors: [], messages: [], result }));
  });
  // wrangler's first frame is unmasked, which Cloudflare takes and `ws` would not, so it is never read.
  new WebSocketServer({ server }).on("connection", (socket, request) => {
    socket.on("error", () => {}).pause();
    socket.send(JSON.stringify(trace));
    onTestFinished(() => void request.socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { calls, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

test("tail --worker merges in what the real wrangler tail prints, and ends it", async () => {
  const fleet = await startStandIn();
  fleet.emit({ container: "container-1" });
  const log = (message: unknown[]) => ({ message, level: "log", timestamp: 2 });
  const api = await startTailApi({
    eventTimestamp: 1,
    event: { request: { method: "GET", url: "https://app.test/a" }, response: { status: 500 } },
    logs: [log(["}\n\x1b[2J", { n: 1 }]), log([JSON.stringify({ fleet: "app", ...fleet.events[0] })])],
    exceptions: [{ name: "TypeError", message: "boom", timestamp: 3 }],
  });
  const project = makeProject({
    "wrangler.json": { name: "app", compatibility_date: "2026-12-08", env: { staging: {} } },
    // It was deployed under another name than the config's.
    ".fleetctl/wrangler@staging.deployed.json": { version: 1, worker: "renamed", url: fleet.url },
  });
  onTestFinished(project.remove);
  const env = {
    ...fleet.env,
    CLOUDFLARE_API_BASE_URL: api.url,
    CLOUDFLARE_API_TOKEN: TOKEN,
    CLOUDFLARE_ACCOUNT_ID: "acc",
  };
  const { child, result, mark } = spawnCli(["tail", "--worker", "--since=1m", "--env=staging"], {
    cwd: project.root,
    env,
  });
  for await (const line of child) if (line.includes("boom")) child.kill("SIGINT");

  const { code, stdout, stderr } = await result;
  expect(stderr).toMatch(/^warning: .*cuts their connections.*The Worker's logs are merged in/s);
  expect(code).toBe(130);
  expect(
    stdout
      .split("\n")
      .map((line) => line.split(/ {2,}/).slice(1).join("|"))
      .sort(),
  ).toEqual([
    "container.ready|container-1|event 1",
    "worker.exception|-|TypeError: boom",
    String.raw`worker.log|-|}\n\u001b[2J {"n":1}`,
    "worker.request|-|GET https://app.test/a 500",
  ]);
  expect(api.calls).toContain("DELETE /accounts/acc/workers/scripts/renamed/tails/t1");
  await expectNoProcesses(mark);
});

test.each([
  [{ sessionTtl: 1_800_000 }, "SESSION_TTL (30m)"],
  [{ sessionTtl: 1_800_000, sessionDrainTimeout: 60_000 }, "SESSION_DRAIN_TIMEOUT (1m)"],
])("a drain that waits for idle sticky sessions says when they end, with %j", async (settings, limit) => {
  const container = containerOf(1, { state: "draining", stickySessions: 5 });
  const stats = statsWith([container]);
  const fleet = await startStandIn({ ...stats, config: { ...stats.config, ...settings } });
  fleet.methods.drain = () => ({ dryRun: false, containers: [{ ...container, changed: false }] });
  const { code, stderr } = await fleetctl(["drain", "1", "--timeout=1s"], { env: fleet.env });
  const standing = `5 sticky sessions left on container-1; idle sessions end after ${limit}, or now with --force`;
  expect(code).toBe(4);
  expect(stderr).toContain(`${standing}\n`);
  expect(stderr).toContain(`${standing}.`);
  expect(stderr).toContain("--force cuts off what is left.");
});
