import { once } from "node:events";
import { createServer } from "node:net";
import { describe, expect, test, vi } from "vitest";
import { adminUrl } from "../../src/client/address.ts";
import { FleetClient, FleetError } from "../../src/client/index.ts";
import { containerOf, startStandIn, statsWith, TOKEN } from "./stand-in.ts";

async function connect(options = {}) {
  const fleet = await startStandIn();
  return { fleet, client: new FleetClient({ url: fleet.url, token: TOKEN, ...options }) };
}

describe("one call", () => {
  test("is one request, with the token, the fleet's name and the extra headers", async () => {
    const { fleet, client } = await connect({ fleet: "eu west", headers: { "CF-Access-Client-Id": "id" } });
    expect(await client.stats()).toMatchObject({ fleet: "app", totalContainers: 0 });
    expect(fleet.requests).toHaveLength(1);
    expect(fleet.requests[0]).toMatchObject({
      url: "/_fleet/rpc?fleet=eu+west",
      headers: { authorization: `Bearer ${TOKEN}`, "cf-access-client-id": "id" },
    });
  });

  test("gives the fleet's refusal as a FleetError with its code and hint", async () => {
    const { fleet, client } = await connect();
    fleet.methods.warm = () => {
      throw new FleetError("invalid_setting", "Too many.", "Ask for fewer.");
    };
    const error = await client.warm({ count: 99, duration: 1000 }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(FleetError);
    expect(error).toMatchObject({ code: "invalid_setting", message: "Too many.", hint: "Ask for fewer." });
  });

  test("with a wrong token says which variable to set, and does not quote the token", async () => {
    const { client } = await connect({ token: "wrong-secret" });
    const error = await client.stats().catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "unauthorized", hint: expect.stringContaining("FLEETCTL_TOKEN") });
    expect(JSON.stringify(error)).not.toContain("wrong-secret");
  });

  test("follows no redirect, so the token goes nowhere else", async () => {
    const { fleet, client } = await connect();
    const elsewhere = await startStandIn();
    fleet.intercept = (_, response) =>
      response.writeHead(307, { location: `${elsewhere.url}/_fleet/rpc` }).end();
    await expect(client.stats()).rejects.toMatchObject({
      hint: expect.stringContaining("Cloudflare Access"),
    });
    expect(elsewhere.requests).toEqual([]);
  });

  test("tells a fleet from whatever else answers", async () => {
    const { fleet, client } = await connect();
    fleet.intercept = (_, response) => response.end("<html>");
    await expect(client.stats()).rejects.toThrow("answered 200, but not as a fleet does");
  });

  test.each(["", "not JSON"])("fails at once on the answer %j", async (body) => {
    const { fleet, client } = await connect();
    fleet.intercept = (_, response) => response.writeHead(200, { "x-fleet-protocol": "1" }).end(body);
    await expect(client.stats()).rejects.toMatchObject({
      code: "unreachable",
      message: expect.stringMatching(/incomplete|not valid JSON/),
    });
  });

  test("to a closed port says that nothing listens there", async () => {
    const server = createServer().listen(0, "127.0.0.1");
    await once(server, "listening");
    const client = new FleetClient({
      url: `127.0.0.1:${(server.address() as { port: number }).port}`,
      token: TOKEN,
    });
    await once(server.close(), "close");
    await expect(client.stats()).rejects.toThrow(
      /^Cannot reach the fleet at .*: nothing is listening there\.$/,
    );
  });

  test.each([
    ["sends nothing", () => {}],
    ["stops in mid-body", (_, response) => response.writeHead(200, { "x-fleet-protocol": "1" }).write("[")],
  ])("times out if the fleet %s", async (_, hang) => {
    const { fleet, client } = await connect({ timeout: 200 });
    fleet.intercept = hang;
    await expect(client.stats()).rejects.toMatchObject({
      code: "unreachable",
      message: expect.stringContaining("no answer in 200ms"),
    });
  });

  test("ends with its signal's reason, and closes its connection", async () => {
    const { fleet, client } = await connect();
    const controller = new AbortController();
    const reason = new Error("enough");
    fleet.intercept = () => controller.abort(reason);
    await expect(client.stats({ signal: controller.signal })).rejects.toBe(reason);
    await expect.poll(() => fleet.requests[0]?.socket.destroyed).toBe(true);
    await expect(client.restart({}, { signal: controller.signal })).rejects.toBe(reason);
    expect(fleet.requests).toHaveLength(1);
  });

  test("that changes the fleet is never sent twice", async () => {
    const { fleet, client } = await connect();
    fleet.intercept = (request) => request.socket.destroy();
    await expect(client.restart()).rejects.toMatchObject({ code: "unreachable" });
    expect(fleet.requests).toHaveLength(1);
  });
});

describe("a fleet of another release", () => {
  test.each([
    ["2", "Upgrade cf-fleetctl here."],
    ["0", "Upgrade cf-fleetctl in the Worker's project and deploy it."],
  ])("on protocol %s says what to upgrade", async (protocol, hint) => {
    const { fleet, client } = await connect();
    fleet.intercept = (_, response) => response.writeHead(200, { "x-fleet-protocol": protocol }).end();
    await expect(client.stats()).rejects.toMatchObject({ code: "incompatible", hint });
  });

  test("that lacks a call says to upgrade the Worker", async () => {
    const { client } = await connect();
    await expect(client.unwarm()).rejects.toMatchObject({
      code: "incompatible",
      message: 'The fleet is too old to know the call "unwarm".',
    });
  });

  test("may have fields and error codes that this one does not know", async () => {
    const { fleet, client } = await connect();
    fleet.show(statsWith([], { novelty: 1 } as never));
    fleet.methods.unwarm = () => {
      throw new FleetError("novel" as never, "Something new.");
    };
    expect(await client.stats()).toHaveProperty("novelty", 1);
    await expect(client.unwarm()).rejects.toMatchObject({ code: "failed", message: "Something new." });
  });
});

describe("iterators", () => {
  test("share one WebSocket, which carries the headers and closes with the last of them", async () => {
    const { fleet, client } = await connect({ headers: { "x-extra": "1" } });
    fleet.emit();
    const [stats, events] = [client.watch(), client.tail({ last: 60_000 })];
    await Promise.all([stats.next(), events.next()]);
    const news = Promise.all([stats.next(), events.next()]);
    fleet.show(statsWith([containerOf(1)]));
    fleet.emit();
    expect(await news).toMatchObject([{ value: { totalContainers: 1 } }, { value: { seq: 2 } }]);
    await stats.return(undefined as never);
    fleet.emit();
    expect((await events.next()).value).toMatchObject({ seq: 3 });
    expect(fleet.upgrades).toBe(1);
    expect(fleet.requests.at(-1)?.headers).toMatchObject({ upgrade: "websocket", "x-extra": "1" });
    await events.return();
    await expect.poll(() => fleet.webSockets.clients.size).toBe(0);
  });

  test("tail gives every event once and in order, across dropped sockets and an outage", async () => {
    const { fleet, client } = await connect();
    const log: string[] = [];
    const emit = (count: number) => Array.from({ length: count }, () => fleet.emit());
    const onDisconnect = () => {
      log.push("lost");
      emit(10);
      fleet.intercept = undefined;
    };
    const seen: number[] = [];
    emit(10);
    for await (const { seq } of client.tail({
      last: 60_000,
      onDisconnect,
      onReconnect: () => log.push("back"),
    })) {
      seen.push(seq);
      if (seq === 5) fleet.dropSockets();
      if (seq === 10) {
        // A socket that merely ends is replaced without a word.
        expect(log).toEqual([]);
        fleet.goDown();
      }
      if (seq === 20) break;
    }
    expect(seen).toEqual(Array.from({ length: 20 }, (_, at) => at + 1));
    expect(log).toEqual(["lost", "back"]);
  });

  test("tail says when it had to skip, and can end with the past", async () => {
    const { fleet, client } = await connect();
    for (let count = 0; count < 9; count++) fleet.emit();
    fleet.events.splice(0, 4);
    const onSkip = vi.fn();
    const events = await Array.fromAsync(client.tail({ after: 2, follow: false, onSkip }));
    expect(events.map(({ seq }) => seq)).toEqual([5, 6, 7, 8, 9]);
    expect(onSkip).toHaveBeenCalledOnce();
  });

  test("a fleet that never answered is an error, not something to wait for", async () => {
    const { fleet, client } = await connect();
    fleet.goDown();
    await expect(client.watch().next()).rejects.toMatchObject({ code: "unreachable" });
  });

  test("a signal ends them while they wait for news, and while they reconnect", async () => {
    const { fleet, client } = await connect();
    const waiting = new AbortController();
    const updates = client.watch({ signal: waiting.signal });
    await updates.next();
    fleet.server.once("upgrade", () => waiting.abort("stop"));
    await expect(updates.next()).rejects.toBe("stop");

    const retrying = new AbortController();
    const more = client.watch({ signal: retrying.signal, onDisconnect: () => retrying.abort("give up") });
    await more.next();
    fleet.goDown();
    await expect(more.next()).rejects.toBe("give up");
  });

  test("waitFor gives the stats that it waited for, or a timeout", async () => {
    const { fleet, client } = await connect();
    await expect(client.waitFor(() => false, { timeout: 100 })).rejects.toMatchObject({ code: "timeout" });
    const found = await client.waitFor(({ totalContainers }) => {
      if (totalContainers === 0) fleet.show(statsWith([containerOf(1)]));
      return totalContainers === 1;
    });
    expect(found.containers[0]?.id).toBe("container-1");
  });
});

describe("what is typed", () => {
  test.each([
    ["app.example.test", "https://app.example.test/_fleet"],
    [" https://app.example.test/ops/?x=1#y ", "https://app.example.test/ops"],
    ["localhost:8787", "http://localhost:8787/_fleet"],
    ["http://[::1]:8787/", "http://[::1]:8787/_fleet"],
  ])("%s is the fleet at %s", (typed, url) => {
    expect(adminUrl(typed).href).toBe(url);
  });

  test.each([
    [{ url: "http://app.example.test" }, "Plain http would expose the token"],
    [{ url: "http://127.0.0.1.example.test" }, "Plain http would expose the token"],
    [{ url: "https://me:secret@app.example.test" }, "cannot hold credentials"],
    [{ url: "ftp://app.example.test" }, "is not the URL of a fleet"],
    [{ token: "secret\nmore" }, "characters that a header cannot carry"],
    [{ token: undefined }, "The token is empty"],
    [{ headers: { "x-a": "secret\r\nx-b: 1" } }, 'The header "x-a" cannot be sent'],
    [{ timeout: -1 }, "timeout cannot be -1"],
  ])("%j is refused before anything is sent", (options, message) => {
    const create = () =>
      new FleetClient({ url: "https://app.example.test", token: TOKEN, ...options } as never);
    expect(create).toThrow(message);
    expect(create).not.toThrow("secret");
  });
});
