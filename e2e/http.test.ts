// HTTP as clients and servers really speak it. The app is e2e/fixtures/app/wire.mjs.
import { createHash, randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import path from "node:path";
import { json, text } from "node:stream/consumers";
import { execa } from "execa";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import { fleetFiles, startFleet, type TestFleet } from "./support/index.ts";

const WORKER = `
import { createFleet, FleetContainer, isHealthy } from "cf-fleetctl/worker";
export { FleetCoordinator } from "cf-fleetctl/worker";
export class App extends FleetContainer {
  readyOn = [isHealthy("/echo?interim=103")];
  requiredPorts = [8080, 9001, 9002, 9003];
  // A probe would take turns with the tests on their connections.
  liveness = { interval: "1h" };
}
export class Plain extends FleetContainer {
  resendSafeRequests = false;
  liveness = { interval: "1h" };
}
const fleets = {
  app: createFleet({ binding: "APP" }),
  plain: createFleet({ binding: "PLAIN", forwardedHeaders: false }),
  doomed: createFleet({ binding: "APP", name: "doomed" }),
};
export default {
  async fetch(request, env) {
    const query = new URL(request.url).searchParams;
    const fleet = fleets[query.get("to") ?? "app"];
    if (query.has("tls")) request = new Request(request.url.replace("http:", "https:"), request);
    if (query.has("piped")) request = new Request(request.url, { method: "POST", body: ReadableStream.from(request.body) });
    if (query.has("stub")) return (await fleet.getContainer(env, "stub")).fetch(request);
    return fleet.fetch(request, { port: query.has("port") ? Number(query.get("port")) : undefined });
  },
};
`;

const sha256 = (bytes: Buffer | string) => createHash("sha256").update(bytes).digest("hex");
const LARGE = randomBytes(4_000_000);
let fleet: TestFleet;
let largeFile: string;

beforeAll(async () => {
  const server = readFileSync(path.join(import.meta.dirname, "fixtures/app/wire.mjs"), "utf8").replace(
    /"(ws|express)"/g,
    (_, name) => JSON.stringify(import.meta.resolve(name)),
  );
  const files = { ...fleetFiles(WORKER, { APP: "App", PLAIN: "Plain" }), "server.mjs": server };
  fleet = await startFleet({ files, vars: { MIN_CONTAINERS: 1, MAX_CONTAINERS: 1 } });
  largeFile = path.join(fleet.project.root, "large.bin");
  writeFileSync(largeFile, LARGE);
  await Promise.all([fleet.untilReady(1), fleet.untilReady(1, "plain")]);
});
afterEach(async () => {
  // A success ends a run of failures, which would otherwise add up across tests.
  await fleet.json("/echo");
  await fleet.until({ totalConnections: 0, counters: { started: 1, failed: 0 } });
});
afterAll(() => fleet.stop());

async function curl(route: string, ...args: string[]) {
  const options = ["--silent", "--show-error", "--noproxy", "*", "--write-out", "\n%{http_code}"];
  const lines = (await execa("curl", [...options, ...args, fleet.dev.url + route])).stdout.split("\n");
  return { status: Number(lines.pop()), body: lines.join("\n") };
}

async function answerTo(route: string, init?: RequestInit) {
  const response = await fleet.fetch(route, init);
  return { status: response.status, body: await response.text() };
}

const failureWith = (words: string) => ({ status: 502, body: expect.stringContaining(words) });

describe("headers for one connection", () => {
  test("curl's large uploads, which expect a 100 Continue, arrive", async () => {
    const form = await curl("/echo", "--form", `file=@${largeFile}`);
    expect([form.status, JSON.parse(form.body).headers.expect]).toEqual([200, undefined]);
    const put = await curl("/echo", "--upload-file", largeFile);
    expect(JSON.parse(put.body)).toMatchObject({ method: "PUT", sha256: sha256(LARGE) });
  });

  test.each([
    ["small", "x"],
    ["large", "x".repeat(100_000)],
  ])("none reaches the app with a %s body", async (_, body) => {
    const sent = [
      "Expect: 100-continue",
      "TE: trailers",
      "Keep-Alive: 5",
      "Proxy-Connection: close",
      "X-End: 1",
    ];
    const answer = await curl("/echo", "--data", body, ...sent.flatMap((header) => ["--header", header]));
    const names = Object.keys(JSON.parse(answer.body).headers);
    expect(names.filter((name) => /^(expect|te|keep-alive|(proxy-)?connection|x-end)$/.test(name))).toEqual([
      "x-end",
    ]);
  });

  test("none of the app's reaches the client", async () => {
    const { headers } = await fleet.fetch("/hop");
    expect([headers.get("x-hop"), headers.get("x-end")]).toEqual([null, "1"]);
  });
});

describe("interim responses", () => {
  test.each(["100", "102", "103", "102,102,103"])("the answer after %s arrives", async (interim) => {
    for (const body of ["small", LARGE]) {
      const answer = await fleet.json(`/echo?interim=${interim}`, { method: "POST", body });
      expect(answer.sha256).toBe(sha256(body));
    }
  });

  test("a chunked, compressed answer keeps its body and its cookies", async () => {
    const response = await fleet.fetch("/gzip?interim=103");
    expect(response.headers.getSetCookie()).toEqual(["a=1", "b=2"]);
    expect(await response.text()).toBe("squeezed".repeat(50_000));
  });

  test("the answer to a HEAD goes to that client, and not to the next", async () => {
    const head = await fleet.fetch("/echo?interim=103&name=first", { method: "HEAD" });
    const next = await fleet.fetch("/echo?name=second");
    expect([head, next].map(({ headers }) => headers.get("x-name"))).toEqual(["first", "second"]);
    expect(Number(head.headers.get("content-length"))).toBeGreaterThan(0);
  });

  test("one before a WebSocket is named as the cause", async () => {
    const socket = new WebSocket(`${fleet.dev.url}/ws?interim=103`).on("error", () => {});
    const [, response] = await once(socket, "unexpected-response");
    expect({ status: response.statusCode, body: await text(response) }).toEqual(
      failureWith("interim response"),
    );
  });

  test.each([
    ["HTTP/1.1 999 Denied\r\nContent-Length: 0\r\n\r\n", "answered 999"],
    ["HTTP/1.1 103 Early Hints\r\n\r\nhello\r\n\r\n", "its status line is malformed"],
  ])("the cause is named when the app sends %j", async (bytes, cause) => {
    expect(await answerTo(`/raw?bytes=${encodeURIComponent(bytes)}`)).toEqual(failureWith(cause));
  });
});

describe("trailers", () => {
  test("requests after declared ones are answered", async () => {
    for (const body of ["small", LARGE, ""]) {
      expect(await answerTo("/trailers?port=9001&declared=1")).toEqual({ status: 200, body: "body" });
      expect(await fleet.json("/echo?port=9001", { method: "POST", body })).toMatchObject({
        sha256: sha256(body),
      });
    }
    await expect.poll(fleet.dev.output).toContain("The app sends trailers");
  });

  test("undeclared ones cost one request, which is told the cause", async () => {
    await answerTo("/trailers?port=9002");
    expect(await answerTo("/echo?port=9002")).toEqual(
      failureWith("trailers that no Trailer header announced"),
    );
    await answerTo("/trailers?port=9002");
    expect((await answerTo("/echo?port=9002")).status).toBe(200);
  });
});

describe("answers during an upload", () => {
  test.each([
    ["at once", 0, "too large"],
    ["at once, with no body", 0, ""],
    ["after a megabyte", 1_000_000, "too large"],
  ])("every client sees a 413 that comes %s", async (_, after, body) => {
    const route = `/limit?after=${after}&body=${encodeURIComponent(body)}`;
    for (let round = 0; round < 2; round++) {
      expect(await curl(route, "--data-binary", `@${largeFile}`)).toEqual({ status: 413, body });
      expect(await answerTo(route, { method: "POST", body: LARGE })).toEqual({ status: 413, body });
    }
  });

  test("so does a client that stops sending to wait for it", async () => {
    const headers = { "content-length": LARGE.length };
    const outgoing = request(`${fleet.dev.url}/limit?after=0&body=no`, {
      method: "POST",
      headers,
      agent: false,
    });
    outgoing.on("error", () => {}).write(LARGE.subarray(0, 100_000));
    expect((await once(outgoing, "response"))[0].statusCode).toBe(413);
    outgoing.destroy();
  });

  test("an app that closes with no answer is named as the cause, and is not blamed", async () => {
    for (let round = 0; round < 6; round++) {
      const answer = await answerTo("/limit?after=0&to=plain", { method: "POST", body: LARGE });
      expect(answer).toEqual(failureWith("closed the connection during the upload"));
    }
    await fleet.json("/echo?to=plain");
    await fleet.until({ traffic: { requests: 1, errors: 0 } }, "plain");
  });

  test("an app that accepts early still gets the whole body", async () => {
    expect((await answerTo("/accept", { method: "POST", body: LARGE })).status).toBe(202);
    await expect.poll(async () => (await fleet.json("/seen")).accepted).toBe(sha256(LARGE));
  });

  test("a stream that the Worker makes arrives whole", async () => {
    const answer = await fleet.json("/echo?piped", { method: "POST", body: LARGE });
    expect(answer).toMatchObject({ sha256: sha256(LARGE), headers: { "transfer-encoding": "chunked" } });
  });

  test("a body and its answer can flow at the same time", async () => {
    const outgoing = request(`${fleet.dev.url}/duplex`, { method: "POST", agent: false });
    outgoing.write("ping");
    const [response] = await once(outgoing, "response");
    const pieces = response.setEncoding("utf8").iterator();
    expect((await pieces.next()).value).toBe("ping");
    outgoing.end("pong");
    expect((await Array.fromAsync(pieces)).join("")).toBe("pong");
  });
});

describe("a connection that closes with no answer", () => {
  /** Has the app drop that many deliveries of one request, and gives the status and how many it saw. */
  async function deliver(query: string, init?: RequestInit, before = "") {
    const mark = randomUUID();
    await fleet.json(`/echo?${query.replace(/drops=\d/, "")}&${before}`);
    const { status } = await answerTo(`/echo?mark=${mark}&${query}`, init);
    return [status, (await fleet.json(`/seen?${query.replace(/drops=\d|port=\d+/g, "")}`))[mark]];
  }

  test.each(["GET", "OPTIONS"])("a %s on a reused one is sent once more", async (method) => {
    expect(await deliver("drops=1", { method })).toEqual([200, 2]);
    expect(await deliver("drops=2", { method })).toEqual([502, 2]);
  });

  test("so is a WebSocket's handshake", async () => {
    const socket = new WebSocket(`${fleet.dev.url}/ws?mark=socket&drops=1`);
    await once(socket, "open");
    socket.close();
    expect((await fleet.json("/seen")).socket).toBe(2);
  });

  test.each([{ method: "POST" }, { method: "DELETE" }, { method: "OPTIONS", body: "x" }])(
    "%j is not",
    async (init) => expect(await deliver("drops=1", init)).toEqual([502, 1]),
  );

  test("nor is a GET on a new connection", async () => {
    expect(await deliver("drops=1&port=9003", {}, "close=1")).toEqual([502, 1]);
  });

  test("nor any request, with resendSafeRequests off", async () => {
    expect(await deliver("drops=1&to=plain")).toEqual([502, 1]);
  });

  test("a GET that kills its app is not passed on to the next container", async () => {
    await fleet.json("/echo?to=doomed");
    expect((await answerTo("/echo?to=doomed&mark=fatal&drops=1&exit=1")).status).toBe(502);
    await fleet.until({ counters: { failed: 1 } }, "doomed");
  });
});

describe("forwarded headers", () => {
  const FORGED = {
    host: "shop.example:8443",
    "x-forwarded-for": "203.0.113.9",
    x_forwarded_for: "203.0.113.9",
    "x-real-ip": "203.0.113.9",
    "true-client-ip": "203.0.113.9",
    "client-ip": "203.0.113.9",
    forwarded: "for=203.0.113.9;host=forged.example",
    "x-forwarded-host": "forged.example",
    "x-forwarded-proto": "forged",
    "x-forwarded-ssl": "forged",
    "x-forwarded-port": "forged",
  };

  async function seenByExpress(query: string) {
    const outgoing = request(`${fleet.dev.url}/client?${query}`, { headers: FORGED, agent: false }).end();
    return json((await once(outgoing, "response"))[0]);
  }

  test.each([
    ["", "http"],
    ["tls", "https"],
    ["tls&stub", "https"],
  ])("Express learns the true client with ?%s", async (query, protocol) => {
    const seen = await seenByExpress(query);
    expect(seen).toMatchObject({ ip: "127.0.0.1", protocol, host: "shop.example:8443" });
    expect(JSON.stringify(seen)).not.toMatch(/203\.0\.113\.9|forged/);
  });

  test("with forwardedHeaders off, they pass as they come", async () => {
    expect(await seenByExpress("to=plain")).toMatchObject({ ip: "203.0.113.9", host: "forged.example" });
  });
});
