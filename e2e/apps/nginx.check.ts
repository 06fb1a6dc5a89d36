import { randomBytes } from "node:crypto";
import { chmodSync, utimesSync } from "node:fs";
import path from "node:path";
import { describe, test } from "vitest";
import { curl, fileOfSize, sha256 } from "./clients/curl.ts";
import { times } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";
import { envWith, lacks } from "./support/tools.ts";

const VIDEO = randomBytes(5_000_000);
const BOOK = "All work and no play.\n".repeat(5000);

function prepare(project, freePort) {
  for (const file of ["container/Dockerfile", "container/nginx.conf"]) {
    project.write({ [file]: project.read(file).replace("8080", freePort) });
  }
  for (const [name, content] of Object.entries({ "video.bin": VIDEO, "book.txt": BOOK })) {
    project.write({ [`container/public/${name}`]: content });
    // The ETag and Last-Modified come from this time, and must be the same in both copies.
    utimesSync(path.join(project.root, "container/public", name), 1e9, 1e9);
  }
  // When root starts nginx, its workers run as another user.
  chmodSync(project.root, 0o755);
}

/** What a client can tell about a response, less the headers that describe the connection. */
async function look(...args) {
  const { status, headers, bytes } = await curl(...args);
  const { date, connection, "transfer-encoding": _, "x-fleet-container": __, ...rest } = headers;
  // Wrangler's own server sends all text in chunks, also that of a Worker without a fleet.
  if (rest["content-type"]?.[0].startsWith("text/")) delete rest["content-length"];
  return { status, headers: rest, body: args.includes("--head") ? null : sha256(bytes) };
}

describe.skipIf(lacks("nginx", "curl"))("nginx on a fixed port, with curl", () => {
  const site = useSite("nginx", { prepare, env: envWith("nginx") });

  test.each([
    ["a download", "/video.bin", [], { status: 200, body: sha256(VIDEO) }],
    [
      "a range",
      "/video.bin",
      ["--range", "100-199"],
      { status: 206, body: sha256(VIDEO.subarray(100, 200)) },
    ],
    ["a HEAD", "/video.bin", ["--head"], { status: 200, headers: { "content-length": ["5000000"] } }],
    ["a fresh copy", "/video.bin", ["--header", 'If-None-Match: "3b9aca00-4c4b40"'], { status: 304 }],
    ["plain text", "/book.txt", [], { status: 200, body: sha256(Buffer.from(BOOK)) }],
    [
      "compressed text",
      "/book.txt",
      ["--compressed"],
      { headers: { "content-encoding": ["gzip"] }, body: sha256(Buffer.from(BOOK)) },
    ],
    ["a folder without its slash", "/guide", [], { status: 301, headers: { location: ["/guide/"] } }],
    ["a missing file", "/nothing", [], { status: 404 }],
  ])("%s has the same status, headers and body", (_, route, args, expected) =>
    site.compare((url) => look(...args, url + route), expected),
  );

  test.each([
    ["waits for 100 Continue", []],
    ["sends at once", ["--header", "Expect:"]],
  ])("a client that %s sees the 413 for its upload, 20 times in 20", (_, args) => {
    const upload = ["--data-binary", `@${fileOfSize(5_000_000).path}`, ...args];
    return site.compare(
      async (url) => {
        const statuses = [];
        while (statuses.length < 20) statuses.push((await curl(...upload, url)).status);
        return statuses;
      },
      times(20, () => 413),
    );
  });
});
