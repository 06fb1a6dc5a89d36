import { readFileSync } from "node:fs";
import path from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { openTerminal } from "./operating/terminal.ts";
import { fleetFiles, startFleet, type TestFleet } from "./support/index.ts";

let fleet: TestFleet;

beforeAll(async () => {
  const capnweb = path.resolve(import.meta.dirname, "../node_modules/capnweb");
  const worker = readFileSync(path.join(import.meta.dirname, "fixtures/workloads-worker.js"), "utf8");
  const files = fleetFiles(worker.replace('"capnweb"', JSON.stringify(capnweb)), { APP: "App", BOX: "Box" });
  fleet = await startFleet({ files, vars: { POOL_CONTAINER_POOL_SIZE: 2 } });
});
afterEach(() => fleet.expectNoLeaks());
afterAll(() => fleet.stop());

const post = (body: unknown) => ({ method: "POST", body: JSON.stringify(body) });
const call = (id: string, ...method: unknown[]) => fleet.json(`/?to=box&do=call&id=${id}`, post(method));
const release = (id: string) => fleet.json(`/?to=box&do=release&id=${id}`);
const containerOf = async (id: string) => (await fleet.json(`/?to=box&sessionId=${id}`)).container;
const journalOf = async (container: string) => (await fleet.json("/?do=journal"))[container];
const idsIn = async (name: string) => (await fleet.stats(name)).containers.map(({ id }) => id);

describe("several fleets in one Worker", () => {
  test("each has its own settings and containers, and --fleet picks one", async () => {
    const pool = await fleet.untilReady(2, "pool");
    expect(pool).toMatchObject({
      fleets: ["jobs", "pool", "shared", "box"],
      sources: { routingMode: "code", containerPoolSize: "var" },
    });
    await fleet.untilReady(1, "shared");
    await fleet.untilReady(0, "jobs");
    expect(JSON.parse((await fleet.fleetctl(["stats", "--fleet", "shared", "--json"])).stdout).fleet).toBe(
      "shared",
    );
    expect(await fleet.json("/?to=pool&do=stats")).toMatchObject({ fleet: "pool", totalContainers: 2 });
    await expect(fleet.stats("poll")).rejects.toMatchObject({
      code: "not_found",
      hint: expect.stringContaining("pool"),
    });
  });

  test("with no fleet named, the first answers whichever the router chose, and a change says so", async () => {
    const headers = { authorization: `Bearer ${fleet.dev.token}` };
    expect(await fleet.json("/_fleet/stats?to=pool", { headers })).toMatchObject({ fleet: "jobs" });
    const unnamed = await fleet.fleetctl(["scale", "--min=1", "--dry-run"]);
    expect(unnamed.stderr).toContain("several fleets, and this goes to jobs");
    const named = await fleet.fleetctl(["scale", "--min=1", "--dry-run", "--fleet=pool"]);
    expect(named.stderr).not.toContain("several fleets");
    expect(named.stderr).toContain("no effect in pool mode");
  });

  test("the dashboard changes the fleet that it shows, with no warning across its screen", async () => {
    const env = { FLEETCTL_URL: fleet.dev.url, FLEETCTL_TOKEN: fleet.dev.token };
    await fleet.client.warm({ count: 1, duration: 60_000 });
    const terminal = openTerminal(["stats", "--watch"], env);
    await terminal.shows("q quit");
    await terminal.press("w0\r", "Release the warm hold");
    await terminal.press("y", "Released the hold.");
    expect(terminal.written).not.toContain("several fleets");
    await fleet.untilReady(0);
  });

  test("the stats alias serves the fields that hand-written coordinators do", async () => {
    expect((await fleet.fetch("/stats")).status).toBe(401);
    expect(
      await fleet.json("/stats?fleet=shared", { headers: { authorization: `Bearer ${fleet.dev.token}` } }),
    ).toMatchObject({
      totalContainers: 1,
      totalConnections: 0,
      containers: [{ id: "container-1", connections: 0, utilization: 0, state: "ready" }],
      config: {
        maxConnectionsPerContainer: 10,
        minContainers: 2,
        maxContainers: 20,
        scaleDownIdleTime: 600_000,
      },
    });
  });
});

describe("pool and shared modes", () => {
  test("a pool spreads requests, and keeps a session that a function names on one container", async () => {
    const visit = async (headers = {}) => (await fleet.json("/?to=pool", { headers })).container;
    const spread = new Set();
    const sticky = new Set();
    for (let round = 0; round < 6; round++) spread.add(await visit());
    for (let round = 0; round < 6; round++) sticky.add(await visit({ "x-room": "lobby" }));
    expect([spread.size, sticky.size]).toEqual([2, 1]);
  });

  test("shared mode serves every session from one container, also past its cap", async () => {
    const answers = await Promise.all(
      Array.from({ length: 30 }, (_, id) => fleet.json(`/?to=shared&sessionId=${id}`)),
    );
    expect(new Set(answers.map(({ container }) => container))).toEqual(new Set(["container-1"]));
    expect((await fleet.stats("shared")).counters.started).toBe(1);
  });

  test("the app gets the request's metadata, which a client cannot forge", async () => {
    const forged = { "x-containerflare-metadata": '{"client_ip":"forged"}' };
    const { headers } = await fleet.json("/caf%C3%A9?to=pool", { method: "PUT", headers: forged });
    expect(JSON.parse(headers["x-containerflare-metadata"])).toEqual({
      request_id: expect.any(String),
      colo: expect.stringMatching(/^[A-Z]{3}$/),
      region: expect.any(String),
      country: expect.stringMatching(/^[A-Z]{2}$/),
      client_ip: "127.0.0.1",
      host: new URL(fleet.dev.url).host,
      scheme: "http",
      worker_name: "workloads",
      method: "PUT",
      path: "/caf%C3%A9?to=pool",
      raw_url: `${fleet.dev.url}/caf%C3%A9?to=pool`,
    });
  });
});

test("a job wakes a fleet at zero, and holds off scale-down and a drain until it ends", async () => {
  expect((await fleet.fetch("/job?sessionId=encode", post({}))).status).toBe(202);
  const { now, containers } = await fleet.until({ totalJobs: 1, totalConnections: 0, utilization: 10 });
  await expect.poll(async () => (await fleet.stats()).now).toBeGreaterThan(now + 3 * 500);
  await fleet.client.drain({ all: true });
  await fleet.until({ counts: { draining: 1 }, totalJobs: 1 });
  expect(await fleet.json("/?sessionId=encode")).toMatchObject({ container: containers[0].id });
  await fleet.fetch("/set?sessionId=encode", post({ jobs: 0 }));
  await fleet.untilReady(0);
});

describe("session mode", () => {
  test("twenty first requests of a session get one warm spare without waiting, and the spare is refilled", async () => {
    const { containers, counters } = await fleet.until({ warm: 1, assigned: 0, totalContainers: 1 }, "box");
    const answers = await Promise.all(Array.from({ length: 20 }, () => containerOf("ada")));
    expect(new Set(answers)).toEqual(new Set([containers[0].id]));
    const after = await fleet.until({ warm: 1, assigned: 1, counters: { waited: counters.waited } }, "box");
    expect(after.containers.map(({ session }) => session)).toEqual(["ada", null]);
  });

  test("a request with no session is told how to give one", async () => {
    const response = await fleet.fetch("/?to=box");
    expect([response.status, (await response.json()).error.code]).toEqual([400, "session_required"]);
  });

  test("the class's fields reach the container, and the admin token does not", async () => {
    const id = await containerOf("ada");
    const env = await fleet.json("/env?to=box&sessionId=ada");
    expect(env).toMatchObject({ FLEET_CONTAINER_ID: id, OWN_ID: id, argv: ["--from-entrypoint"] });
    expect(JSON.stringify(env)).not.toContain(fleet.dev.token);
    const described = {
      id,
      instance: "standard-1",
      labels: { tier: "sandbox" },
      location: env.CLOUDFLARE_LOCATION,
    };
    const { warnings } = await fleet.until({ containers: [described, {}] }, "box");
    expect(warnings).toEqual([
      expect.stringMatching(/sleepAfter.*SCALE_DOWN_IDLE_TIME/),
      expect.stringContaining("LEAKED"),
    ]);
  });

  test("onStart runs once, after every readiness check and before any request", async () => {
    expect(await journalOf(await containerOf("ada"))).toEqual([
      { hook: "onStart", checks: 3, status: 200, state: "running" },
    ]);
    expect(await call("ada", "getState")).toMatchObject({ status: "healthy" });
  });

  test("answers that the class's own code leaves unread take no slot", async () => {
    const { now } = await fleet.stats("box");
    await call("ada", "ping");
    await expect
      .poll(async () => (await fleet.stats("box")).containers[0].idleSince ?? 0)
      .toBeGreaterThan(now);
  });

  test("Worker code chooses the port, and one that nothing listens on does not cost the container", async () => {
    const id = await containerOf("ada");
    expect(await (await fleet.fetch("/?to=box&id=ada&port=9000")).text()).toBe("second port");
    expect(await call("ada", "containerFetch", "/", 9000)).toBe("second port");
    const misses = await Promise.all(
      Array.from({ length: 8 }, () => fleet.fetch("/?to=box&id=ada&port=5173")),
    );
    expect(new Set(misses.map(({ status }) => status))).toEqual(new Set([502]));
    const { now } = await fleet.until({ traffic: { errors: 8 } }, "box");
    await expect
      .poll(() => fleet.stats("box").then((stats) => stats.now - stats.lastTickAge))
      .toBeGreaterThan(now);
    expect(await containerOf("ada")).toBe(id);
  });

  test("a client's request that is passed to the stub cannot choose a port", async () => {
    const headers = { "x-fleet-envelope": '{"port":9000,"seal":""}', "cf-container-target-port": "9000" };
    const answer = await fleet.json("/?to=box&do=direct&id=ada", { headers });
    expect(answer.container).toBe(await containerOf("ada"));
    expect(Object.keys(answer.headers).join()).not.toMatch(/fleet|container/);
  });

  test("the stub has the subclass's methods: exec, schedule, and outbound requests go to the Worker", async () => {
    const id = await containerOf("ada");
    expect(await call("ada", "run", ["printenv", "FLEET_CONTAINER_ID"])).toBe(`${id}\n`);
    const script = 'fetch("http://api.test/x").then((r) => r.text()).then(console.log)';
    expect(await call("ada", "run", ["node", "-e", script])).toBe("intercepted http://api.test/x\n");

    await call("ada", "schedule", 3600, "remind", "never");
    expect(await call("ada", "listSchedules", "remind")).toMatchObject([{ payload: "never" }]);
    await call("ada", "deleteSchedules", "remind");
    await call("ada", "schedule", 0.1, "remind", { tea: true });
    await expect.poll(() => journalOf(id)).toContainEqual({ hook: "remind", payload: { tea: true }, id });
    expect(await call("ada", "listSchedules", "remind")).toEqual([]);
  });

  test("renewActivityTimeout begins the idle time again", async () => {
    const { now } = await fleet.stats("box");
    await call("ada", "renewActivityTimeout");
    await expect
      .poll(async () => (await fleet.stats("box")).containers[0].idleSince)
      .toBeGreaterThanOrEqual(now);
  });

  test("a Cap'n Web session runs from the Worker to the app", async () => {
    expect(await fleet.json("/?to=box&do=rpc&id=ada")).toBe(
      `Hello, Worker, from ${await containerOf("ada")}`,
    );
  });

  test("a released container stops and is nobody else's, and the session then begins afresh", async () => {
    const id = await containerOf("ada");
    expect([await release("ada"), await release("nobody")]).toEqual([true, false]);
    expect(await containerOf("ada")).not.toBe(id);
    await expect.poll(() => idsIn("box")).not.toContain(id);
    expect((await journalOf(id)).at(-1)).toEqual({
      hook: "onStop",
      exitCode: 0,
      reason: "exit",
      state: "stopped_with_code",
    });
  });

  test("a crash reaches onError and then onStop, with its code", async () => {
    const id = await containerOf("ada");
    await fleet.fetch("/exit?to=box&sessionId=ada&code=3");
    await expect
      .poll(async () => (await journalOf(id)).slice(1))
      .toMatchObject([
        { hook: "onError", message: "the app exited with code 3" },
        { hook: "onStop", exitCode: 3 },
      ]);
  });

  test("a session's container stops when the session expires, but not under an exec", async () => {
    const id = await containerOf("grace");
    const running = call("grace", "run", ["sh", "-c", "sleep 3; echo done"]);
    await fleet.until({ totalConnections: 1 }, "box");
    await fleet.client.forFleet("box").scale({ set: { sessionTtl: "100ms" } });
    expect(await running).toBe("done\n");
    await expect.poll(() => idsIn("box")).not.toContain(id);
  });
});
