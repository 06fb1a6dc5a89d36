// One `dev`, in a project with what real ones have: other containers, a streaming app, and somebody editing it.
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { createBrotliDecompress, createGunzip } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "vitest";
import { APP_CONFIG, appWorker, makeAppProject, readyContainers } from "../fixtures/app-project.ts";
import { type Dev, startDev } from "../support/index.ts";

const BROWSER_ENCODINGS = "gzip, deflate, br, zstd";

const SERVER = `
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import zlib from "node:zlib";
const { env } = process;
// As apps in containers do, it writes beside its source and logs to a file name.
for (const file of ["app.log", "state.json", "ignored/made.js"]) writeFileSync(file, String(process.pid));
writeFileSync("/dev/stdout", "logged by name\\n");
createServer((request, response) => {
  const { type, encoding } = Object.fromEntries(new URL(request.url, "http://app").searchParams);
  if (!type) return response.end(["first", env.GREETING, env.FROM_IMAGE].join());
  response.writeHead(200, { "content-type": type, ...(encoding && { "content-encoding": encoding }) });
  const body = { gzip: zlib.createGzip, br: zlib.createBrotliCompress }[encoding]?.() ?? response;
  if (encoding) body.pipe(response);
  // The answer never ends, so whatever arrives was not held back.
  const timer = setInterval(() => body.write("tick\\n", () => body.flush?.()), 100);
  response.on("close", () => clearInterval(timer));
}).listen(env.PORT, env.HOST);
`;

const project = makeAppProject({
  "wrangler.jsonc": {
    ...APP_CONFIG,
    dev: { enable_containers: false },
    containers: [
      ...APP_CONFIG.containers,
      { class_name: "Full", image: `registry.cloudflare.com/${"0".repeat(32)}/other:1` },
      { class_name: "Short", image: "other:1" },
    ],
    migrations: [...APP_CONFIG.migrations, { tag: "v2", new_sqlite_classes: ["Full", "Short"] }],
  },
  "worker.js": `${appWorker("envVars = { GREETING: this.env.GREETING };")}
    export class Full {}
    export class Short {}`,
  "app/Dockerfile": 'FROM node\nWORKDIR /app\nCOPY . .\nCMD ["node", "server.mjs"]',
  "app/server.mjs": SERVER,
  "app/.dockerignore": "ignored",
  "app/ignored/made.js": "",
});
let dev: Dev;

beforeAll(async () => {
  dev = await startDev(project, { vars: { MIN_CONTAINERS: 1 } });
});

afterAll(async () => {
  await dev?.stop();
  project.remove();
});

const answer = async () => (await fetch(dev.url)).text();

async function openStream(query: string, accepted = BROWSER_ENCODINGS): Promise<IncomingMessage> {
  const request = get(`${dev.url}/?${query}`, { headers: accepted ? { "accept-encoding": accepted } : {} });
  return (await once(request, "response"))[0];
}

test("serves with no login, beside images from Cloudflare's registry and despite dev.enable_containers", async () => {
  expect(await answer()).toBe("first,,");
});

test.each([
  ["text/plain", "", BROWSER_ENCODINGS, undefined],
  ["text/html", "", BROWSER_ENCODINGS, undefined],
  ["application/json", "", BROWSER_ENCODINGS, undefined],
  ["text/html", "gzip", BROWSER_ENCODINGS, "gzip"],
  ["text/plain", "br", BROWSER_ENCODINGS, "br"],
  ["text/html", "gzip", "identity", undefined],
  ["text/html", "gzip", "", undefined],
])(
  "%s that the app encodes as %j reaches a client of %j as it is written",
  async (type, own, accepted, sent) => {
    const response = await openStream(`type=${type}&encoding=${own}`, accepted);
    expect(response.headers["content-encoding"]).toBe(sent);
    const body = sent ? response.pipe(sent === "br" ? createBrotliDecompress() : createGunzip()) : response;
    expect(String((await once(body, "data"))[0])).toMatch(/^tick\n/);
    response.destroy();
  },
);

test("an app can log to /dev/stdout", async () => {
  await expect.poll(dev.output).toContain("[container-1] logged by name");
});

const editApp = (word: string) => project.write({ "app/server.mjs": SERVER.replace('"first"', word) });
const replacements = () => dev.output().match(/.+(?= changed\. Replacing)/g);

test("an edit to the app replaces its containers and cuts no answer, and what the app writes is no edit", async () => {
  const stream = (await openStream("type=text/plain")).resume();
  editApp('"second"');
  await expect.poll(answer).toBe("second,,");
  await expect.poll(() => readyContainers(dev)).not.toContain("container-1");
  await once(stream, "data");
  stream.destroy();
  expect(replacements()).toEqual(["app/server.mjs"]);
});

test("after a broken edit the old containers serve, and the next edit is tried at once", async () => {
  editApp("syntax error");
  await expect.poll(() => dev.output().match(/container\.exited.*code 1/g)?.length).toBeGreaterThan(2);
  expect(await answer()).toBe("second,,");
  editApp('"third"');
  await expect.poll(answer).toBe("third,,");
});

test("an edit replaces a container that the edit before it left stuck in its start", async () => {
  project.write({ "app/server.mjs": 'console.log("stuck"); setInterval(() => {}, 1000);' });
  await expect.poll(dev.output).toContain("] stuck");
  editApp('"fourth"');
  await expect.poll(answer).toBe("fourth,,");
});

test("an edit to the Dockerfile reaches the containers", async () => {
  project.write({ "app/Dockerfile": `${project.read("app/Dockerfile")}\nENV FROM_IMAGE=yes` });
  await expect.poll(answer).toBe("fourth,,yes");
});

test("a new .dev.vars reaches the containers in a rollout", async () => {
  project.write({ ".dev.vars": "GREETING=hello" });
  await expect.poll(answer).toBe("fourth,hello,yes");
  expect(dev.output()).toMatch(/rollout\.started.*version/);
  expect(new Set(replacements())).toEqual(new Set(["app/server.mjs", "app/Dockerfile"]));
});
