import { once } from "node:events";
import { chmodSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import path from "node:path";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { makeRawProject } from "../../e2e/fixtures/raw-containers.ts";
import type { TempProject } from "../../e2e/support/project.ts";
import { choosePort } from "../../src/local/choose.ts";
import { type DevOptions, makePlan, wranglerArgs } from "../../src/local/plan.ts";

let project: TempProject;

beforeEach(() => {
  project = makeRawProject();
  vi.spyOn(process, "cwd").mockReturnValue(project.root);
  vi.stubEnv("WRANGLER_DOCKER_BIN", path.join(project.root, "docker"));
  vi.stubEnv("FLEETCTL_TOKEN", undefined);
});

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  project.remove();
});

const options = (given: Partial<DevOptions> = {}) => ({ vars: [], wranglerArgs: [], ...given }) as DevOptions;
const plan = (given?: Partial<DevOptions>) => makePlan(options(given));
const configure = (changes: object) =>
  project.write({ "wrangler.jsonc": { ...JSON.parse(project.read("wrangler.jsonc")), ...changes } });

function dockerExitsWith(code: number) {
  project.write({ docker: `#!/bin/sh\nexit ${code}\n` });
  chmodSync(path.join(project.root, "docker"), 0o755);
}

test.each<[Partial<DevOptions>, string, RegExp]>([
  [{ vars: ["MIN_CONTAINERS:abc"] }, "invalid_setting", /MIN_CONTAINERS cannot be "abc"/],
  [{ vars: ["WEB_HEADROOM:-1"] }, "invalid_setting", /HEADROOM cannot be "-1"/],
  [{ vars: ["MIN_CONTAINERS:30", "MAX_CONTAINERS:5"] }, "invalid_setting", /\(30\) cannot be above/],
  [{ vars: ["KEY=secret:1"] }, "usage", /^--var "KEY" is not followed by a colon\.$/],
  [{ vars: ["FLEET_ADMIN_TOKEN:two\nlines"] }, "usage", /header cannot carry/],
  [{ wranglerArgs: ["--ip=0.0.0.0"] }, "usage", /--ip cannot be passed/],
  [{ wranglerArgs: ["-e", "staging"] }, "usage", /--env cannot be passed/],
  [{ command: "no-such-program --flag" }, "usage", /"no-such-program" of --command was not found/],
  [{ command: " " }, "usage", /of --command was not found/],
  [{ command: "node x", engine: "docker" }, "usage", /for the process engine/],
  [{ engine: "docker" }, "failed", /Docker does not answer/],
])("refuses %j", async (given, code, message) => {
  await expect(plan(given)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
});

test("judges the value that the Worker will get, wherever it is set", async () => {
  configure({ vars: { STOP_GRACE: "soon" } });
  await expect(plan()).rejects.toThrow(/"soon"/);
  project.write({ ".dev.vars": "STOP_GRACE=later" });
  await expect(plan()).rejects.toThrow(/"later"/);
  await expect(plan({ vars: ["STOP_GRACE:1s"] })).resolves.toBeDefined();
});

test("refuses a .dev.vars that is not UTF-8, as a mistake in the project", async () => {
  project.write({ ".dev.vars": Buffer.from("\uFEFFA=1", "utf16le") });
  await expect(plan()).rejects.toMatchObject({
    code: "invalid_config",
    message: expect.stringMatching(/\.dev\.vars.*not UTF-8/),
  });
});

test("refuses a compatibility date that is too old for the fleet", async () => {
  configure({ compatibility_date: "2024-10-13" });
  await expect(plan()).rejects.toThrow('compatibility_date is "2024-10-13"');
  await expect(plan({ wranglerArgs: ["--compatibility-date=2024-10-14"] })).resolves.toBeDefined();
});

test("refuses an environment without containers", async () => {
  configure({ env: { staging: {} } });
  await expect(plan({ env: "staging" })).rejects.toThrow('The environment "staging" has no containers.');
});

test.each([
  [undefined, "--env=staging"],
  ["", "--env="],
])("checks the environment that wrangler will run, given --env %j", async (env, argument) => {
  vi.stubEnv("CLOUDFLARE_ENV", undefined);
  const { containers, durable_objects } = JSON.parse(project.read("wrangler.jsonc"));
  configure({ env: { staging: { containers, durable_objects } } });
  project.write({ ".env.local": "CLOUDFLARE_ENV=staging" });
  expect(wranglerArgs(options({ env }), await plan({ env }), 0)).toContain(argument);
});

test("takes the token from FLEETCTL_TOKEN before .dev.vars", async () => {
  expect((await plan()).token).toBeUndefined();
  project.write({ ".dev.vars": "FLEET_ADMIN_TOKEN=from-file" });
  expect((await plan()).token).toBe("from-file");
  vi.stubEnv("FLEETCTL_TOKEN", "from-environment\n");
  expect((await plan()).token).toBe("from-environment");
});

test("uses Docker if it answers, unless told otherwise", async () => {
  dockerExitsWith(1);
  expect((await plan()).engine).toBe("process");
  dockerExitsWith(0);
  expect((await plan()).engine).toBe("docker");
  expect((await plan({ engine: "process" })).engine).toBe("process");
  expect((await plan({ command: "node app.js" })).engine).toBe("process");
});

test("follows a framework's redirect, and lets wrangler follow it, unless --config is given", async () => {
  const generated = { ...JSON.parse(project.read("wrangler.jsonc")), name: "generated" };
  project.write({ "out.json": generated, ".wrangler/deploy/config.json": { configPath: "../../out.json" } });
  for (const [config, name, namesConfig] of [
    [undefined, "generated", false],
    ["wrangler.jsonc", "raw", true],
  ] as const) {
    const made = await plan({ config });
    expect(made.config.name).toBe(name);
    expect(wranglerArgs(options({ config }), made, 0).join().includes("--config")).toBe(namesConfig);
  }
});

const fleetWith = (options: string) =>
  project.write({
    "fleet.js": `import { createFleet } from "cf-fleetctl/worker";\ncreateFleet(${options});`,
  });

test.each([
  ['{ binding: "WEB" }', ["raw-Web", "raw-FleetCoordinator"]],
  ['{ binding: "WEB", coordinator: "OURS" }', ["raw-Web", "raw-Ours"]],
])("--fresh drops the objects of the fleet %s, and no others", async (source, folders) => {
  const { bindings } = JSON.parse(project.read("wrangler.jsonc")).durable_objects;
  bindings.push(
    { name: "FLEET_COORDINATOR", class_name: "FleetCoordinator" },
    { name: "OURS", class_name: "Ours" },
  );
  configure({ durable_objects: { bindings } });
  project.write({
    "worker.js": `${project.read("worker.js")}export class FleetCoordinator {}\nexport class Ours {}\n`,
  });
  fleetWith(source);
  expect((await plan({ fresh: true })).stale.map((folder) => path.basename(folder))).toEqual(folders);
  expect((await plan()).stale).toEqual([]);
});

test.each(["options", '{ binding: "WEB", coordinator }', '{ ...shared, binding: "WEB" }'])(
  "--fresh does not guess at the fleet %s",
  async (source) => {
    fleetWith(source);
    await expect(plan({ fresh: true })).rejects.toThrow("cannot tell which Durable Objects");
  },
);

test("says that native Windows needs WSL", async () => {
  vi.spyOn(process, "platform", "get").mockReturnValue("win32");
  await expect(plan()).rejects.toThrow(/needs WSL/);
});

test("a taken port names the fix", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await expect(choosePort(port)).rejects.toMatchObject({
    message: `Port ${port} is already in use.`,
    hint: expect.stringContaining("--port 0"),
  });
});
