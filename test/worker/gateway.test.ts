// The gateway against scripted objects, for the failures that real ones cannot be made to show on cue.
import { describe, expect, test } from "vitest";
import { Routes } from "../../src/core/gateway/routes.ts";
import { LIMITS } from "../../src/protocol/limits.ts";
import { createFleet } from "../../src/worker/index.ts";

const refusal = (report = null) =>
  Response.json({ refused: report }, { status: 421, headers: { "x-fleet-refused": "1" } });
const failure = (facts: object) => Promise.reject(Object.assign(new Error("scripted failure"), facts));

function scripted({ place, answer = () => undefined }) {
  const calls = { placements: [], requests: [] };
  let placed = 0;
  const coordinator = {
    async place(_, requests) {
      calls.placements.push(requests);
      await place?.(calls.placements.length);
      const value = requests.map(({ session }) => {
        const container = `container-${++placed}`;
        return { container, ticket: { id: placed, expiresAt: 0 }, routes: session ? undefined : [container] };
      });
      return { ok: true, value };
    },
  };
  const container = (name: string) => ({
    async fetch(request, init) {
      const sent = new Request(request, init);
      const body = await sent.text();
      calls.requests.push({ name, body, signal: sent.signal });
      return (await answer(calls.requests.length)) ?? new Response(`${name} got ${body}`);
    },
  });
  const env = {
    APP: { getByName: container },
    FLEET_COORDINATOR: { getByName: () => coordinator, idFromName: () => "seal" },
  };
  const fleet = createFleet({ binding: "APP", name: "scripted" });
  const send = (query = "", init = {}) => fleet.fetch(new Request(`https://fleet.test/${query}`, init), env);
  return { calls, send };
}

const withBody = { method: "POST", body: "hello", headers: { "content-length": "5" } };

describe("the gateway", () => {
  test.each(["?sessionId=a", ""])("asks the coordinator once for 200 requests to %j", async (query) => {
    const { calls, send } = scripted({});
    for (let sent = 0; sent < 200; sent++) await send(query);
    expect([calls.placements.length, calls.requests.length]).toEqual([1, 200]);
  });

  test("places sessions that arrive together in few calls, and gives each its own answer", async () => {
    const { calls, send } = scripted({});
    const responses = await Promise.all(Array.from({ length: 250 }, (_, id) => send(`?sessionId=${id}`)));
    expect(calls.placements.map((batch) => batch.length)).toEqual([100, 100, 50]);
    expect(new Set(await Promise.all(responses.map((response) => response.text()))).size).toBe(250);
  });

  test("takes a refusal's report to the coordinator, and the body to the next container", async () => {
    const { calls, send } = scripted({
      answer: (count) => (count === 1 ? refusal({ id: "container-1" }) : undefined),
    });
    expect(await (await send("?sessionId=a", withBody)).text()).toBe("scripted/container-2 got hello");
    expect(calls.placements[1]).toMatchObject([{ session: "a", refusal: { id: "container-1" } }]);
  });

  test("passes on the signal that Worker code gave its request", async () => {
    const { calls, send } = scripted({});
    const controller = new AbortController();
    await send("", { ...withBody, signal: controller.signal });
    controller.abort();
    expect(calls.requests[0].signal.aborted).toBe(true);
  });

  test("gives up on containers that all refuse", async () => {
    const response = await scripted({ answer: () => refusal() }).send();
    expect([response.status, response.headers.get("retry-after")]).toEqual([503, "1"]);
  });

  test.each([
    [{ retryable: true }, 502],
    [{ overloaded: true }, 503],
  ])("never sends again a request whose call failed with %j", async (facts, status) => {
    const { calls, send } = scripted({ answer: () => failure(facts) });
    expect([(await send("", withBody)).status, calls.requests.length]).toEqual([status, 1]);
  });

  test.each(["?sessionId=a", ""])("leaves an object whose calls for %j fail", async (query) => {
    const { send } = scripted({ answer: (count) => (count === 2 ? failure({}) : undefined) });
    expect([(await send(query)).status, (await send(query)).status]).toEqual([200, 502]);
    expect(await (await send(query)).text()).toBe("scripted/container-2 got ");
  });

  test("tries again a coordinator that is restarting, but not one that is overloaded", async () => {
    const restarting = scripted({ place: (count) => count < 3 && failure({ durableObjectReset: true }) });
    expect((await restarting.send()).status).toBe(200);
    const overloaded = scripted({ place: () => failure({ overloaded: true, retryable: true }) });
    expect((await (await overloaded.send()).json()).error.code).toBe("coordinator_unavailable");
    expect(overloaded.calls.placements).toHaveLength(1);
  });

  test("serves a known session while the coordinator is away", async () => {
    const { send } = scripted({ place: (count) => count > 1 && failure({ overloaded: true }) });
    await send("?sessionId=known");
    expect([(await send("?sessionId=known")).status, (await send("?sessionId=new")).status]).toEqual([
      200, 503,
    ]);
  });
});

describe("cached routes", () => {
  test("keep the most recently used of a million sessions", () => {
    const routes = new Routes();
    for (let id = 0; id < 1_000_000; id++) routes.remember(id % 5000 ? `s${id}` : "regular", "container-1");
    const known = Array.from({ length: 1_000_000 }, (_, id) => routes.find(`s${id}`, 0)).filter(Boolean);
    expect(known.length).toBeLessThanOrEqual(LIMITS.cachedRoutes);
    expect([routes.find("regular", 0), routes.find("s999999", 0)]).toEqual(["container-1", "container-1"]);
  });

  test("without a session are refreshed by one request, while the others go on", () => {
    const routes = new Routes();
    routes.share(["container-1"], 0);
    expect([routes.find(undefined, 6000), routes.find(undefined, 6000)]).toEqual([undefined, "container-1"]);
    expect([routes.find(undefined, 60_000), routes.find(undefined, 60_000)]).toEqual([undefined, undefined]);
  });
});

test.each([
  [{ binding: "" }, 'binding cannot be ""'],
  [{ binding: "APP", name: "a/b" }, 'name cannot be "a/b"'],
  [{ binding: "APP", name: "x", adminPath: "/" }, 'adminPath cannot be "/"'],
  [
    { binding: "APP", name: "x", settings: { minContainers: -1 } },
    "MIN_CONTAINERS cannot be -1. It must be a whole number from 0 to 10000.",
  ],
  [{ binding: "OTHER", name: "scripted" }, 'two fleets are called "scripted"'],
])("createFleet refuses %j", (options, message) => {
  scripted({});
  expect(() => createFleet(options)).toThrow(message);
});

test.each([
  [{}, "appSessions cannot be {}. It must be an array."],
  [[null], "the name of an app session cannot be undefined"],
  [[{ name: "my cart" }], 'the name of an app session cannot be "my cart"'],
  [[{ name: "cart", sent: () => null }], '"cart" needs the functions sent and issued'],
  [[{ name: "mcp", sent: () => null, issued: () => null }], '"mcp" needs another name'],
])("createFleet refuses the app sessions %j", (appSessions, message) => {
  expect(() => createFleet({ binding: "APP", name: "hooks", appSessions })).toThrow(message);
});
