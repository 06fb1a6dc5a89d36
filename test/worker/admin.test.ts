import { listDurableObjectIds } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { newWebSocketRpcSession } from "capnweb";
import { describe, expect, test, vi } from "vitest";
import { LIMITS } from "../../src/protocol/limits.ts";
import { ADMIN_METHODS } from "../../src/worker/admin/requests.ts";
import { moved } from "./fixtures/worker.ts";
import { ADMIN, call, callLines, READER, send } from "./support.ts";

const post = (body: BodyInit, headers = ADMIN) => send("/_fleet/rpc", { method: "POST", headers, body });

async function openSocket() {
  const { webSocket } = await send("/_fleet/rpc", { headers: { ...ADMIN, upgrade: "websocket" } });
  webSocket.accept();
  const closed = new Promise((resolve) => webSocket.addEventListener("close", resolve));
  return { webSocket, closed };
}

describe("tokens", () => {
  const ROUTES = [
    ["GET", "/_fleet/stats"],
    ["GET", "/_fleet/metrics"],
    ["POST", "/_fleet/rpc"],
    ["GET", "/_fleet/rpc", { upgrade: "websocket" }],
    ["OPTIONS", "/_fleet/rpc", { origin: "https://elsewhere.test" }],
    ["GET", "/_fleet"],
    ["GET", "/_fleet/unknown?fleet=unknown"],
    ["GET", "/app/../_fleet/stats"],
    ["GET", "/_fleet/stats?token=admin-token", { "x-fleet-token": "admin-token" }],
  ] as const;

  test.each([
    "",
    "Bearer",
    "Bearer wrong",
    "Bearer admin-toke",
    "Bearer admin-tokenn",
    "Basic admin-token",
    "admin-token",
  ])("with the authorization %j every route answers 401, and wakes no object", async (authorization) => {
    for (const [method, path, headers] of ROUTES) {
      const response = await send(path, { method, headers: { ...headers, authorization } });
      expect([path, response.status]).toEqual([path, 401]);
      expect([...response.headers.keys()].filter((name) => name.startsWith("access-control"))).toEqual([]);
    }
    expect(await listDurableObjectIds(env.FLEET_COORDINATOR)).toEqual([]);
  });

  test("the body of a request without the token is not read", async () => {
    const pull = vi.fn();
    const body = new ReadableStream({ pull }, { highWaterMark: 0 });
    expect((await post(body, { authorization: "Bearer wrong" })).status).toBe(401);
    expect(pull).not.toHaveBeenCalled();
  });

  test.each([undefined, "", " "])("with the secrets %j, everything is refused", async (secret) => {
    const unset = { ...env, FLEET_ADMIN_TOKEN: secret, FLEET_READ_TOKEN: secret };
    for (const authorization of ["Bearer ", "Bearer undefined", ADMIN.authorization]) {
      expect((await send("/_fleet/stats", { headers: { authorization } }, unset)).status).toBe(401);
    }
  });

  test("the read token reads, and can change nothing", async () => {
    expect((await send("/_fleet/stats", { headers: READER })).status).toBe(200);
    expect((await send("/_fleet/metrics", { headers: READER })).status).toBe(200);
    const allowed = [];
    for (const method of ADMIN_METHODS) {
      const { error } = await call(method, {}, READER);
      if (error?.code !== "forbidden") allowed.push(method);
    }
    expect(allowed).toEqual(["stats", "history", "events"]);
  });

  test.each(["//_fleet/stats", "/%5Ffleet/stats", "/_FLEET/stats", "/_fleetx/stats", "/_fleet%2Fstats"])(
    "%s is an ordinary path, even with the token",
    async (path) => {
      const response = await send(path, { headers: ADMIN });
      expect((await response.json()).error.code).toBe("session_required");
    },
  );

  test("the admin path can be moved", async () => {
    const get = (path: string) => moved.fetch(new Request(`https://fleet.test${path}`, { headers: ADMIN }));
    expect(await (await get("/ops/fleet/stats")).json()).toMatchObject({ fleet: "moved" });
  });
});

describe("what RPC can reach", () => {
  test.each([
    ["place"],
    ["admin"],
    ["alarm"],
    ["env"],
    ["constructor"],
    ["__proto__", "toString"],
    ["stats", "constructor"],
    ["stats", "call"],
  ])("%s %s is not callable", async (...path) => {
    const lines = [
      ["push", ["pipeline", 0, path, [{}]]],
      ["pull", 1],
    ];
    const response = await post(lines.map((line) => JSON.stringify(line)).join("\n"));
    expect(JSON.parse(await response.text())[0]).toBe("reject");
  });

  test.each([
    ["warm", { count: -1, duration: 5000 }, "warm: count cannot be -1.", "from 1 to 10000"],
    ["warm", { count: 1n, duration: 5000 }, 'warm: count cannot be "1n".', "a whole number"],
    ["warm", { count: 1, duration: Number.NaN }, "warm: duration cannot be NaN.", "from 1s to 30d"],
    ["drain", { ids: "container-1" }, 'drain: ids cannot be "container-1".', "a list"],
    ["drain", { all: true, gently: true }, 'drain takes no field "gently".', "upgrade cf-fleetctl"],
    ["scale", { set: { minContainers: -1 } }, "MIN_CONTAINERS cannot be -1.", "from 0 to 10000"],
    [
      "scale",
      { set: { minContainers: 30, maxContainers: 5 } },
      "MIN_CONTAINERS (30) cannot be above MAX_CONTAINERS (5).",
      "--max",
    ],
    ["scale", { reset: ["everything"] }, 'scale: reset cannot be ["everything"].', "a list of settings"],
    ["scale", "more", 'scale: the argument cannot be "more".', "an object"],
    [
      "probe",
      { path: "http://elsewhere.test" },
      'probe: path cannot be "http://elsewhere.test".',
      "begins with /",
    ],
    ["rollout", { action: "skip" }, 'rollout: action cannot be "skip".', "pause, resume, promote or abort"],
    [
      "rollout",
      { action: "promote" },
      'rollout: the argument cannot be {"action":"promote"}.',
      "with a step",
    ],
    [
      "planRollout",
      { deployId: "a", steps: [50, 10, 100], stepTime: null, gate: null },
      "planRollout: steps cannot be [50,10,100].",
      "rising whole percentages",
    ],
    ["events", { after: -5 }, "events: after cannot be -5.", "a whole number"],
  ])("%s refuses %o, and changes nothing", async (method, argument, message, hint) => {
    expect(await call(method, argument)).toMatchObject({
      error: { message, hint: expect.stringContaining(hint) },
    });
    expect((await call("events", { last: 60_000 })).value.events).toEqual([]);
  });

  test("a read ignores a field from a later release", async () => {
    expect(await call("stats", { detail: "full" })).toMatchObject({ ok: true });
  });

  test("an error never repeats the token", async () => {
    for (const response of [await post("admin"), await send("/_fleet/nothing", { headers: ADMIN })]) {
      expect([response.ok, (await response.text()).includes("admin-token")]).toEqual([false, false]);
    }
  });
});

describe("limits", () => {
  test("a body over the limit is refused without being read to its end", async () => {
    let sent = 0;
    const endless = new ReadableStream({
      pull(controller) {
        sent += 4096;
        controller.enqueue(new Uint8Array(4096));
      },
    });
    const response = await post(endless);
    expect([response.status, (await response.json()).error.message]).toEqual([
      413,
      "An admin request can have 262144 bytes.",
    ]);
    expect(sent).toBeLessThan(2 * LIMITS.adminBodyBytes);
  });

  test("deep nesting is refused", async () => {
    const deep = JSON.parse(`${'{"a":'.repeat(50)}1${"}".repeat(50)}`);
    const response = await post(callLines("stats", deep));
    expect([response.status, (await response.json()).error.message]).toEqual([
      400,
      expect.stringMatching(/depth/i),
    ]);
  });

  test("a batch has a limited number of calls, however they are packed", async () => {
    const batch = (calls: number) =>
      Array.from({ length: calls }, (_, index) => callLines("stats", {}, index + 1)).join("\n");
    expect((await post(batch(100))).status).toBe(413);
    const answers = (await (await post(batch(20))).text()).split("\n");
    expect(answers.filter((line) => line.includes('"ok":true'))).toHaveLength(LIMITS.adminCalls);
  });

  test("a socket serves any number of calls that are read", async () => {
    const { webSocket } = await openSocket();
    using remote = newWebSocketRpcSession(webSocket);
    for (let calls = 0; calls < 3 * LIMITS.adminCalls; calls++)
      expect((await remote.stats({})).ok).toBe(true);
  });

  test("a socket whose client never takes its answers is closed", async () => {
    const { webSocket, closed } = await openSocket();
    for (let calls = 0; calls < 100; calls++) webSocket.send(callLines("stats", {}).split("\n")[0]);
    expect(await closed).toMatchObject({ code: 1008 });
  });

  test("a watcher past the limit is refused at once, and the others hear of a change", async () => {
    const stub = env.FLEET_COORDINATOR.getByName("app");
    const admin = (method: string, request: object) => stub.admin({ workerVersion: null }, method, request);
    const { revision } = (await admin("stats", {})).value;
    const watchers = Array.from({ length: LIMITS.watchers + 1 }, () => admin("stats", { after: revision }));
    expect(await watchers.pop()).toMatchObject({ error: { code: "limit" } });
    await admin("scale", { set: { maxContainers: 7 } });
    expect(new Set((await Promise.all(watchers)).map(({ value }) => value.config.maxContainers))).toEqual(
      new Set([7]),
    );
  });
});
