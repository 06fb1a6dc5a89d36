// The way into a container, with a scripted app behind it.
import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { newSupervisorRecord } from "../../src/core/container/record.ts";
import { sealOf } from "../../src/worker/bindings.ts";
import { contractOf } from "../../src/worker/container/contract.ts";
import { ContainerHost } from "../../src/worker/container/host.ts";
import { Ingress } from "../../src/worker/container/ingress.ts";
import { saveRecord } from "../../src/worker/container/record.ts";
import { BORROWER_HEADER, ENVELOPE_HEADER, REFUSAL_HEADER } from "../../src/worker/wire.ts";
import "./support.ts";

const never = () => new Promise(() => {});
const RULES = { maxConnections: 10, sessionTtl: 60_000, startTimeout: 0, stopGrace: 0, streamIdleTimeout: 0 };

/** Runs `check` in the object of a ready container. `app` plays its port, and the coordinator never answers. */
function withContainer(app, check) {
  return runInDurableObject(env.APP.getByName("app/container-1"), async (_, { id, storage }) => {
    const container = {
      running: true,
      monitor: never,
      setInactivityTimeout: never,
      getTcpPort: (port: number) => ({
        fetch: async (_, { headers }) => app({ container, port, headers }),
        connect: () => app({ container }),
      }),
    };
    const fields = { containerId: "container-1", liveness: false, interceptOutbound() {} };
    const coordinators = { getByName: () => ({ report: never }), idFromName: (name) => `digest of ${name}` };
    const host = new ContainerHost(
      fields,
      { id, storage: seeded(storage, fields), container },
      { FLEET_COORDINATOR: coordinators },
    );
    host.resume();
    const ingress = new Ingress(host);
    const send = (headers = {}, method = "GET") =>
      ingress.serve(new Request("https://fleet.test/", { method, headers }), undefined);
    await check({ host, send, seal: sealOf(host.env, host.definition) });
  });
}

function seeded(storage, fields) {
  const orders = { seq: 1, want: "serve", rules: RULES, reportDelay: 1000 };
  const keeper = { ...newSupervisorRecord(orders, true, Date.now()), phase: "ready" };
  saveRecord(storage.kv, { keeper, contract: contractOf(fields), changedAt: 0 });
  return storage;
}

const envelope = (facts: object) => ({ [ENVELOPE_HEADER]: JSON.stringify(facts) });
const ticket = () => ({ id: 1, expiresAt: Date.now() + 60_000 });

describe("an envelope", () => {
  const echo = ({ port, headers }) => Response.json({ port, envelope: headers.get(ENVELOPE_HEADER) });
  const claims = () => ({ session: "alice", ticket: ticket(), port: 9000, setCookie: "a=1" });
  const effectsOf = async (response: Response, host) => ({
    ...(await response.json()),
    cookie: response.headers.get("set-cookie"),
    sessions: host.report().sessions.map(([session]) => session),
  });

  test("with the gateway's seal chooses the port, the session and the cookie", () =>
    withContainer(echo, async ({ host, send, seal }) => {
      const effects = await effectsOf(await send(envelope({ ...claims(), seal })), host);
      expect(effects).toEqual({ port: 9000, envelope: null, cookie: "a=1", sessions: ["alice"] });
    }));

  test.each([undefined, "", "digest of other/seal"])("with the seal %j has no effect", (seal) =>
    withContainer(echo, async ({ host, send }) => {
      const effects = await effectsOf(await send(envelope({ ...claims(), seal })), host);
      expect(effects).toEqual({ port: 8080, envelope: null, cookie: null, sessions: [] });
    }),
  );

  test("that names a borrower keeps that session open only if it is sealed", () =>
    withContainer(
      ({ port }) => (port === 9000 ? new Response() : never()),
      async ({ host, send, seal }) => {
        const borrow = (seal: string) =>
          void send({ [BORROWER_HEADER]: JSON.stringify({ session: "alice", seal }) });
        await send(envelope({ ...claims(), seal }));
        borrow("wrong");
        expect(host.report().sessions).toEqual([["alice", expect.any(Number)]]);
        borrow(seal);
        expect(host.report().sessions).toEqual([["alice", null]]);
      },
    ));
});

// The gateway sends a refused request to another container, so only one that the app has not seen may be refused.
describe("a request that fails", () => {
  const NOT_LISTENING = "The container is not listening in the TCP address 10.0.0.1:8080";

  const expectOutcome = (app, method: string, status: number) =>
    withContainer(app, async ({ host, send, seal }) => {
      const response = await send(envelope({ seal }), method);
      expect([response.status, response.headers.has(REFUSAL_HEADER)]).toEqual([status, status === 421]);
      expect(host.report().connections).toBe(0);
    });

  const failing =
    (message: string, running: boolean) =>
    ({ container }) => {
      container.running = running;
      throw new Error(message);
    };

  test.each(["Network connection lost.", "Container port connection closed unexpectedly.", "internal error"])(
    "with %j as its container dies gets a 502, because the app may have seen it",
    (message) => expectOutcome(failing(message, false), "POST", 502),
  );

  test.each([NOT_LISTENING, "The container is not running, consider calling start()"])(
    "with %j as its container dies is refused",
    (message) => expectOutcome(failing(message, false), "POST", 421),
  );

  test("to connect while its container runs on gets a 502", () =>
    expectOutcome(failing(NOT_LISTENING, true), "POST", 502));

  test.each([
    ["before it was written", () => Promise.reject(new Error("Network connection lost.")), 421],
    ["after it was written", () => {}, 502],
  ])("on a connection of its own %s gets the status for that", (_, write, status) => {
    const dying = ({ container }) => {
      container.running = false;
      const readable = new ReadableStream({ start: (controller) => controller.close() });
      return { readable, writable: { getWriter: () => ({ write }) }, closed: never(), close: never };
    };
    return expectOutcome(dying, "HEAD", status);
  });
});
