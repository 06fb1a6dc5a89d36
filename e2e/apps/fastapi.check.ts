import { once } from "node:events";
import { describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import { curl, fileOfSize, spawnCurl } from "./clients/curl.ts";
import { times } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";
import { envWith, lacks } from "./support/tools.ts";

describe.skipIf(lacks("fastapi", "curl"))("FastAPI on uvicorn, with curl", () => {
  const site = useSite("fastapi", { env: envWith("fastapi") });

  test("JSON, two cookies and a validation error arrive as the app sent them", () =>
    site.compare(
      async (url) => {
        const created = await curl("--json", '{"name": "café", "price": 2.5}', `${url}/items/`);
        const refused = await curl("--json", '{"name": "tea"}', `${url}/items/`);
        return [created, refused].map(({ status, headers, text }) => ({
          status,
          cookies: headers["set-cookie"]?.length ?? 0,
          body: JSON.parse(text),
        }));
      },
      [
        { status: 201, cookies: 2, body: { name: "café", price: 2.5 } },
        { status: 422, body: { detail: [{ loc: ["body", "price"] }] } },
      ],
    ));

  test("a redirect, and the app's view of a request, name the address that the client used", () =>
    site.compare(
      async (url) => {
        const { status, headers } = await curl(`${url}/items?count=2`);
        const { text } = await curl(`${url}/client?a=%2F+b`);
        const seen = JSON.parse(text.replace(url, "ORIGIN"));
        return { status, location: headers.location[0].replace(url, "ORIGIN"), seen };
      },
      {
        status: 307,
        location: "ORIGIN/items/?count=2",
        seen: { address: "127.0.0.1", url: "ORIGIN/client?a=%2F+b" },
      },
    ));

  test.each([
    ["asks for gzip", ["--compressed"], ["gzip"]],
    ["does not ask for gzip", [], undefined],
  ])("a client that %s gets what it can read", (_, args, encoding) =>
    site.compare(
      async (url) => {
        const { headers, text } = await curl(...args, `${url}/catalog/items/?count=500`);
        return { encoding: headers["content-encoding"], items: JSON.parse(text).length };
      },
      { encoding, items: 500 },
    ),
  );

  test("answers without a body do not spoil the next request", () =>
    site.compare(async (url) => {
      const statuses = [];
      while (statuses.length < 12) {
        statuses.push((await curl("--request", "DELETE", `${url}/items/tea`)).status);
        statuses.push((await curl(`${url}/items/`)).status);
      }
      return statuses;
    }, times(6, () => [204, 200]).flat()));

  test("an upload of 2 MB, for which curl expects 100 Continue, arrives whole", () => {
    const file = fileOfSize(2_000_000);
    return site.compare(
      async (url) => JSON.parse((await curl("--form", `file=@${file.path}`, `${url}/files`)).text),
      { name: "upload.bin", sha256: file.sha256 },
    );
  });

  test.each(["text/event-stream", "text/plain"])("a %s stream arrives while it is being written", (type) =>
    site.compare(async (url) => {
      const reader = spawnCurl(
        "--no-buffer",
        "--compressed",
        "--max-time",
        "20",
        `${url}/ticks?media_type=${type}`,
      );
      const [first] = await Promise.race([once(reader.stdout, "data"), reader.then(() => [""])]);
      reader.kill();
      await reader;
      return String(first).split("\n")[0];
    }, "data: tick"),
  );

  test("a WebSocket carries messages, and the app's close code and reason", () =>
    site.compare(
      async (url) => {
        const socket = new WebSocket(`${url.replace("http", "ws")}/ws`);
        socket.once("open", () => socket.send("hello"));
        const [[answer], [code, reason]] = await Promise.all([
          once(socket, "message"),
          once(socket, "close"),
        ]);
        return { answer: String(answer), code, reason: String(reason) };
      },
      { answer: "HELLO", code: 4000, reason: "That is all" },
    ));

  test("nothing is left open", async () => {
    await site.fleet.expectNoLeaks();
    expect((await site.fleet.stats()).traffic.errors).toBe(0);
  });
});
