// Apps that ignore PORT and listen on the container's own port number.
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import path from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { findProgram } from "../../src/local/engine/image/programs.ts";
import { leasePort } from "../../src/local/net.ts";
import { makeAppProject, readyContainers } from "../fixtures/app-project.ts";
import { makeRawProject, rawWorker } from "../fixtures/raw-containers.ts";
import { type Dev, startDev } from "../support/index.ts";

const asUser = process.getuid?.() === 0 ? [] : ["--map-root-user"];
const hasNamespaces =
  spawnSync("unshare", ["--net", ...asUser, "sh", "-c", "PATH=$PATH:/usr/sbin ip link set lo up"]).status ===
  0;

const SERVER = `
import { createServer } from "node:http";
const { FIXED, FLEET_CONTAINER_ID, REUSE, SURVIVE } = process.env;
const server = createServer((request, response) =>
  request.method === "PUT" ? request.pipe(response) : response.end(JSON.stringify({ id: FLEET_CONTAINER_ID, pid: process.pid })),
).listen({ port: Number(FIXED), host: "127.0.0.1", reusePort: Boolean(REUSE) });
if (SURVIVE) server.on("error", (error) => { console.error(error.message); setInterval(() => {}, 1000); });
process.on("SIGTERM", () => process.exit(7));
`;

async function freePort(): Promise<number> {
  const lease = await leasePort();
  onTestFinished(lease.release);
  return lease.port;
}

async function startStranger(port = 0): Promise<number> {
  const server = createServer((_, response) => response.end('{"id":"stranger"}')).listen(port, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

describe.runIf(hasNamespaces)("with network namespaces", () => {
  const project = makeRawProject({ "web/fixed.mjs": SERVER });
  let dev: Dev;
  const { call, ask, start } = rawWorker(() => dev.url);

  beforeAll(async () => {
    dev = await startDev(project);
  });

  afterAll(async () => {
    await dev?.stop();
    project.remove();
  });

  /** Starts the containers at once, and waits until each answers for itself. */
  async function startAll(ids: string[], port: number, env = {}) {
    const options = {
      entrypoint: ["node", "fixed.mjs", String(port)],
      env: { PORT: String(port), FIXED: String(port), ...env },
    };
    await Promise.all(ids.map((id) => start(`WEB/${id}`, options)));
    const answers = () => Promise.all(ids.map(async (id) => (await ask(`WEB/${id}`, `?port=${port}`)).id));
    await expect.poll(answers).toEqual(ids);
  }

  test.each([
    ["exits", {}],
    ["stays", { SURVIVE: "1" }],
    ["reuses", { REUSE: "1" }],
  ])("three containers each have the port, when an app that finds it taken %s", async (name, env) => {
    await startAll([`${name}-1`, `${name}-2`, `${name}-3`], await freePort(), env);
    expect(dev.output().match(/each run in a network namespace/g)).toHaveLength(1);
  });

  test("another program on that port gets no request, and the container works as any other", async () => {
    const port = await startStranger(await freePort());
    await startAll(["beside"], port);
    const body = "x".repeat(3_000_000);
    const echo = await fetch(`${dev.url}/WEB/beside/app?port=${port}`, { method: "PUT", body });
    expect((await echo.text()) === body).toBe(true);
    const script = `fetch("http://127.0.0.1:${port}").then((answer) => answer.text()).then(console.log)`;
    expect((await call("WEB/beside", "exec", { command: ["node", "-e", script] })).stdout).toContain(
      "beside",
    );
    await call("WEB/beside", "signal", 15);
    expect(await call("WEB/beside", "exit")).toMatchObject({ exitCode: 7 });
  });

  test("an app in a namespace reaches a service of this machine that a variable names", async () => {
    const service = `http://localhost:${await startStranger()}/`;
    await startAll(["caller"], await startStranger(await freePort()), { SERVICE_URL: service });
    const script = "fetch(process.env.SERVICE_URL).then((answer) => answer.text()).then(console.log)";
    expect((await call("WEB/caller", "exec", { command: ["node", "-e", script] })).stdout).toContain(
      "stranger",
    );
  });
});

test("without namespaces one container serves, and dev says why there are no more, and replaces it after an edit", async () => {
  const port = await freePort();
  const project = makeAppProject(
    {
      "app/Dockerfile": `FROM node\nCOPY . .\nENV FIXED=${port}\nCMD ["node", "server.mjs"]`,
      "app/server.mjs": SERVER,
      "bin/unshare": "#!/bin/sh\necho 'unshare: unshare failed: Operation not permitted' >&2; exit 1",
    },
    `defaultPort = ${port};`,
  );
  onTestFinished(project.remove);
  chmodSync(path.join(project.root, "bin/unshare"), 0o755);
  const env = { PATH: `${project.root}/bin:${process.env.PATH}` };
  const dev = await startDev(project, { vars: { MIN_CONTAINERS: 2 }, env });
  onTestFinished(async () => void (await dev.stop()));

  await expect
    .poll(dev.output)
    .toMatch(new RegExp(`Only one container can run.* fixed port ${port}.*MAX_CONT`));
  await expect.poll(() => readyContainers(dev)).toHaveLength(1);
  expect(await (await fetch(dev.url)).json()).toMatchObject({ id: (await readyContainers(dev))[0] });
  expect(dev.output()).not.toContain("the app exited");

  project.write({ "app/server.mjs": SERVER.replace("id: FLEET_CONTAINER_ID", 'id: "edited"') });
  await expect.poll(async () => (await fetch(dev.url)).text()).toContain("edited");
  expect(dev.output()).toContain("the old one stops first");
});

test.runIf(hasNamespaces && findProgram("nginx"))(
  "three nginx containers serve, from a Dockerfile with no CMD",
  async () => {
    const port = await freePort();
    const project = makeAppProject(
      {
        "app/Dockerfile":
          "FROM nginx:alpine\nCOPY site/ /usr/share/nginx/html\nCOPY site.conf /etc/nginx/templates/default.conf.template",
        "app/site.conf": `server {
        listen 127.0.0.1:${port};
        access_log /var/log/nginx/site.log;
        root /usr/share/nginx/html;
        add_header x-from $FLEET_CONTAINER_ID;
      }`,
        "app/site/index.html": "Hello",
      },
      `defaultPort = ${port};`,
    );
    onTestFinished(project.remove);
    const dev = await startDev(project, { vars: { MIN_CONTAINERS: 3 } });
    onTestFinished(async () => void (await dev.stop()));

    await expect.poll(() => readyContainers(dev)).toHaveLength(3);
    const seen = new Set();
    await expect
      .poll(async () => {
        const response = await fetch(`${dev.url}/index.html`);
        return [
          ...seen.add(
            [
              response.headers.get("x-from"),
              response.headers.get("content-type"),
              await response.text(),
            ].join(),
          ),
        ].sort();
      })
      .toEqual([1, 2, 3].map((number) => `container-${number},text/html,Hello`));
    await expect.poll(dev.output).toMatch(/\[container-2\] .*"GET \/index\.html/);
  },
);
