import { describe, expect, test, vi } from "vitest";
import { parseResponse } from "../../src/worker/container/http/response-parser.ts";
import { Upload } from "../../src/worker/container/http/upload.ts";
import { headersForApp } from "../../src/worker/routing/headers.ts";

/** The text as a connection would bring it, `size` bytes at a time. */
function streamOf(text: string, size = Infinity) {
  const bytes = new TextEncoder().encode(text);
  return new ReadableStream({
    start(controller) {
      for (let at = 0; at < bytes.length; at += size) controller.enqueue(bytes.slice(at, at + size));
      controller.close();
    },
  });
}

async function parse(text: string, size = Infinity, method = "GET") {
  const onEnd = vi.fn();
  try {
    const response = await parseResponse(streamOf(text, size).getReader(), { method, onEnd });
    const body = await new Response(response.body).text();
    return { status: response.status, name: response.headers.get("x-name"), body };
  } finally {
    expect(onEnd).toHaveBeenCalled();
  }
}

const OK = "HTTP/1.1 200 OK\r\nX-Name:  app \r\n";
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

describe("the response parser", () => {
  test.each([
    ["a length", `${OK}Content-Length: 4\r\n\r\na\r\nbEXCESS`],
    ["chunks and trailers", `${CHUNKED}3;note=1\r\na\r\n\r\n1\r\nb\r\n0\r\nX-Sum: 1\r\n\r\n`],
    [
      "chunks and a length",
      `${OK}Content-Length: 1\r\nTransfer-Encoding: Chunked\r\n\r\n4\r\na\r\nb\r\n0\r\n`,
    ],
    ["no framing", "HTTP/1.0 200\nX-Name: app\n\na\r\nb"],
    ["interim responses", `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 \r\nX-Name: no\r\n\r\n${OK}\r\na\r\nb`],
  ])("reads an answer with %s, however it is split", async (_, text) => {
    for (const size of [1, 2, 3, 7, Infinity])
      expect(await parse(text, size)).toEqual({ status: 200, name: "app", body: "a\r\nb" });
  });

  test("reads no body for a HEAD or a 304", async () => {
    expect((await parse(`${OK}Content-Length: 4\r\n\r\n`, 1, "HEAD")).body).toBe("");
    expect((await parse("HTTP/1.1 304 Not Modified\r\nContent-Length: 4\r\n\r\n")).body).toBe("");
  });

  test.each([
    ["", "closed the connection"],
    [`${OK}Content-Length: 5\r\n\r\nfour`, "closed the connection"],
    [`${CHUNKED}4\r\nfour\r\n`, "closed the connection"],
    [`${CHUNKED}4\r\nfours\r\n0\r\n\r\n`, "a chunk is malformed"],
    [`${CHUNKED}-1\r\n`, "a chunk is malformed"],
    [`${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`, "Content-Length is malformed"],
    [`${OK}Transfer-Encoding: gzip\r\n\r\n`, "not chunked"],
    [`${OK}No colon\r\n\r\n`, "a header is malformed"],
    ["HTTP/1.1 101 Switching Protocols\r\n\r\n", "answered 101"],
  ])("fails on %j", (text, cause) => expect(parse(text)).rejects.toThrow(cause));

  test("fails on a head that does not end", () =>
    expect(parse(OK + "X-More: 0123456789\r\n".repeat(10_000))).rejects.toThrow("128 kB"));
});

describe("an upload", () => {
  async function send(text: string, length?: number) {
    const abort = new AbortController();
    const upload = new Upload(streamOf(text, 4), length, abort.signal, {
      onMove() {},
      onBreak: () => abort.abort(),
    });
    let written = "";
    const write = (piece) => {
      written += new TextDecoder().decode(piece);
    };
    await upload.sendTo(new WritableStream({ write }).getWriter());
    return { written, isBroken: abort.signal.aborted };
  }

  test("of unknown length goes in chunks", async () => {
    expect(await send("abcdef")).toEqual({ written: "4\r\nabcd\r\n2\r\nef\r\n0\r\n\r\n", isBroken: false });
  });

  test("that does not have its declared length breaks off, and sends no excess", async () => {
    expect(await send("abcdef", 5)).toEqual({ written: "abcd", isBroken: true });
    expect(await send("abcdef", 7)).toEqual({ written: "abcdef", isBroken: true });
  });
});

test("Connection takes away the headers that it names, but not those of the fleet or the framing", () => {
  const url = new URL("https://shop.example/");
  const headers = {
    connection: "Upgrade, X-Hop, X-Forwarded-For, CF-Connecting-IP, not a (name)",
    upgrade: "websocket",
    "x-hop": "1",
    "cf-connecting-ip": "2001:db8::1",
  };
  const passed = headersForApp(new Request(url, { headers }), url, {}, {});
  expect(["upgrade", "x-hop", "x-forwarded-for"].map((name) => passed.get(name))).toEqual([
    "websocket",
    null,
    "2001:db8::1",
  ]);
});
