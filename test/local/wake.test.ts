import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { wakeFleets } from "../../src/local/wake.ts";
import { PROTOCOL_HEADER } from "../../src/protocol/admin.ts";

async function wakeAgainst(listener: RequestListener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/admin`;
  return wakeFleets({ url, token: "secret" }, new AbortController().signal);
}

test("wakes every fleet of the Worker", async () => {
  const fleets = await wakeAgainst(({ url = "", headers }, response) => {
    response.writeHead(headers.authorization === "Bearer secret" ? 200 : 401, { [PROTOCOL_HEADER]: 1 });
    response.end(
      JSON.stringify({ fleet: url.split("/admin/stats?fleet=")[1] ?? "eu", fleets: ["eu", "us", "ap"] }),
    );
  });
  expect(fleets.map(({ fleet }) => fleet)).toEqual(["eu", "us", "ap"]);
});

test("never sends the token to a path where an app answers", async () => {
  const seen: unknown[] = [];
  const waking = wakeAgainst(({ headers }, response) => {
    seen.push(headers.authorization);
    response.writeHead(401).end();
  });
  await expect(waking).rejects.toMatchObject({ hint: expect.stringContaining("--admin-path") });
  expect(seen).toEqual([undefined]);
});
