import { afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { DOCKERFILE, fleetConfig, fleetFiles } from "../../e2e/cloudflare/project.ts";
import { makeProject, type TempProject } from "../../e2e/support/project.ts";
import { checkFleet } from "../../src/doctor/account.ts";
import { diagnose } from "../../src/doctor/index.ts";
import { RELEASE } from "../../src/protocol/release.ts";

const base = fleetConfig("shop");
let project: TempProject;

beforeAll(async () => {
  vi.stubEnv("WRANGLER_DOCKER_BIN", "/nonexistent/docker");
  await import("wrangler");
}, 60_000);
afterEach(() => project?.remove());

/** The project's own problems, each as one line. */
async function problems(config = {}, files = {}, env = undefined) {
  project = makeProject({ ...fleetFiles({ ...base, ...config }), ...files });
  const args = { config: `${project.root}/wrangler.json`, env, offline: true, headers: {} };
  const { findings } = await diagnose(args, new AbortController().signal);
  const bad = findings.filter(({ level }) => level === "error" || level === "warning");
  expect(bad.filter(({ fix }) => !fix)).toEqual([]);
  expect(bad.map(({ check }) => check)).toContain("docker");
  return bad
    .filter(({ check }) => !["node", "docker", "versions"].includes(check))
    .map(({ level, message }) => `${level}: ${message}`);
}

const only = (pattern) => [expect.stringMatching(pattern)];
const legacy = (max_instances) => [{ class_name: "App", image: "./app/Dockerfile", max_instances }];

describe("the config", () => {
  test("of a sound project has no problem", async () => {
    expect(await problems()).toEqual([]);
  });

  test.each([
    [{ version_metadata: undefined }, /^error.*lacks a version_metadata binding/],
    [{ durable_objects: { bindings: [base.durable_objects.bindings[0]] } }, /^error.*FLEET_COORDINATOR/],
    [{ env: { staging: {} } }, /^error: The environment "staging" lacks containers/],
    [{ vars: { MIN_CONTAINERS: 5, MAX_CONTAINERS: 3 } }, /^error: MIN_CONTAINERS \(5\) cannot be above/],
    [{ vars: { SESSION_TTL: "soon" } }, /^error: SESSION_TTL cannot be "soon"/],
    [{ vars: { MAX_CONTAINER: 3, MAX_CONNECTIONS: 1 } }, /^warning: The var MAX_CONTAINER is not a setting/],
    [{ vars: { FLEET_ADMIN_TOKEN: "x" } }, /^error: FLEET_ADMIN_TOKEN is a plain var/],
    [{ durable_objects: { bindings: base.durable_objects.bindings } }, /^warning.*still open after 5m/],
    [{ compatibility_date: 7 }, /^error.*compatibility_date/],
    [{ compatibility_flags: ["no_rpc"] }, /^error: compatibility_flags has "no_rpc"/],
    [{ compatibility_date: "2026-11-16" }, /^warning.*"2026-11-16".*enable_request_signal/],
    [{ compatibility_flags: ["disable_request_signal"] }, /^warning.*"disable_request_signal"/],
  ])("%j", async (config, pattern) => {
    expect(await problems(config)).toEqual(only(pattern));
  });

  test("may keep its fleet in an environment alone", async () => {
    const { containers, durable_objects, version_metadata } = base;
    const env = { production: { containers, durable_objects, version_metadata } };
    expect(await problems({ containers: undefined, durable_objects: undefined, env })).toEqual([]);
  });

  test.each([
    [{ MIN_CONTAINERS: 4 }, /^error.*above the application's max_instances \(3\)/],
    [{ MAX_CONTAINERS: 9 }, /^warning.*stops at 3/],
  ])("under the default policy is held to max_instances: %j", async (vars, pattern) => {
    expect(await problems({ vars, containers: legacy(3) })).toEqual([
      ...only(pattern),
      ...only(/deprecated/),
    ]);
  });
});

describe("the container contract", () => {
  const image = (from, to) => ({ "app/Dockerfile": DOCKERFILE.replace(from, to) });
  const CMD = /CMD.*/;

  test.each([
    ["another port", image("8080", "3000"), /^error.*exposes 3000.*defaultPort is 8080/],
    ["no port", image("EXPOSE 8080", ""), /^warning.*exposes no port/],
    ["arm64", image("FROM", "FROM --platform=linux/arm64"), /^error.*linux\/amd64/],
    ["a shell-form CMD", image(CMD, "CMD node server.mjs"), /^warning.*swallows SIGTERM/],
    ["sh -c", image(CMD, 'CMD ["sh", "-c", "migrate && node server.mjs"]'), /^warning.*swallows SIGTERM/],
    ["npm start", image(CMD, 'CMD ["npm", "start"]'), /^warning.*goes through npm/],
    ["--host 127.0.0.1", image(CMD, 'CMD ["serve", "--host", "127.0.0.1"]'), /^error.*loopback only/],
    ["ENV HOST", image("EXPOSE", "ENV HOST=localhost\nEXPOSE"), /^error.*loopback only/],
    ["uvicorn's default", image(CMD, 'CMD ["uvicorn", "app:app"]'), /^error.*uvicorn with no host/],
    [
      "loopback in the source",
      { "app/server.mjs": '\nserver.listen(8080, "127.0.0.1");' },
      /^warning.*server.mjs:2/,
    ],
  ])("is broken by %s", async (_, files, pattern) => {
    expect(await problems({}, files)).toEqual(only(pattern));
  });

  test.each([
    ["exec in a shell", image(CMD, "CMD migrate && exec node server.mjs")],
    ["an init before the shell", image(CMD, 'ENTRYPOINT ["tini", "-g", "--"]\nCMD node server.mjs')],
    [
      "a build stage for another platform",
      image("FROM", "FROM --platform=$BUILDPLATFORM golang\nEXPOSE 1\nFROM"),
    ],
    ["uvicorn on all addresses", image(CMD, 'CMD ["uvicorn", "app:app", "--host", "0.0.0.0"]')],
  ])("is kept with %s", async (_, files) => {
    expect(await problems({}, files)).toEqual([]);
  });
});

describe("the saved token", () => {
  const containers = [{ ...base.containers[0], images: { app: { dockerfile: "./Dockerfile" } } }];
  const leaks = (count) => Array(count).fill(expect.stringMatching(/^error.*admin token/));

  test.each([
    ["node_modules", 1],
    [".fleetctl/", 0],
    ["**/.fleetctl", 0],
    ["**/.*", 0],
    ["*\n!server.mjs", 0],
    [".*\n!.fleetctl", 1],
    ["{.git,.fleetctl}", 1],
    [".", 1],
  ])("stays out of the image only if .dockerignore says so: %j", async (ignored, count) => {
    const files = { Dockerfile: DOCKERFILE, ".dockerignore": ignored };
    expect(await problems({ containers }, files)).toEqual(leaks(count));
  });

  test("is not saved by an ignore file that Docker does not read under wrangler", async () => {
    const files = { Dockerfile: DOCKERFILE, "Dockerfile.dockerignore": ".fleetctl" };
    expect(await problems({ containers }, files)).toEqual(leaks(1));
  });

  test.each([
    ["COPY * ./", 1],
    ["COPY package.json \\\n  . /app/", 1],
    ['add --chown=node ["server.mjs", "./", "/app/"]', 1],
    ["COPY / /app", 1],
    ["COPY .fleetctl/*.json /app/", 1],
    ["ARG FROM=.\nCOPY $FROM /app", 1],
    ["RUN --mount=target=/src cp -r /src /app", 1],
    ["RUN --mount=type=cache,target=/root/.npm --mount=source=package.json,target=/p npm ci", 0],
    ["COPY --from=build . .", 0],
    ["COPY *.json server.mjs .", 0],
    ['COPY ["server.mjs", "."]', 0],
  ])("and %j", async (line, count) => {
    const files = { Dockerfile: DOCKERFILE.replace("COPY . .", line) };
    expect(await problems({ containers }, files)).toEqual(leaks(count));
  });

  test.each([
    [".", {}, 1],
    ["..", {}, 1],
    ["app", {}, 0],
    [".", { ".gitignore": ".fleetctl" }, 1],
    [".", { ".assetsignore": "\uFEFF.fleetctl/\r\n" }, 0],
    [".", { ".assetsignore": "**/.fleetctl" }, 0],
    [".", { ".assetsignore": ".*" }, 0],
    [".", { ".assetsignore": "./.fleetctl" }, 1],
    [".", { ".assetsignore": "*.json" }, 1],
    [".", { ".assetsignore": ".*\n!.fleetctl" }, 1],
  ])("and static assets in %j with %j", async (directory, files, count) => {
    expect(await problems({ assets: { directory } }, files)).toEqual(leaks(count));
  });
});

describe("a running fleet", () => {
  const healthy = {
    fleet: "app",
    release: RELEASE,
    gatewayVersion: "b",
    workerVersion: "b",
    warnings: [],
    counts: { ready: 1 },
    totalContainers: 1,
  };

  test.each([
    [{}, "ok fleet"],
    [{ release: "0.0.1" }, "warning versions"],
    [{ workerVersion: "a" }, "warning versions"],
    [{ gatewayVersion: "a", workerVersion: "a" }, "warning versions"],
    [{ warnings: ["MIN_CONTAINERS is ignored."] }, "warning settings"],
    [{ rollout: { phase: "halted" } }, "error fleet"],
    [{ trouble: { crashLoop: true } }, "error fleet"],
    [{ trouble: { kind: "capacity" } }, "warning fleet"],
    [{ lastTickAge: 3_600_000 }, "warning fleet"],
  ])("with %j gives %s", (changes, expected) => {
    expect(
      checkFleet({ ...healthy, ...changes }, "b").map(({ level, check }) => `${level} ${check}`),
    ).toEqual([expected]);
  });
});
