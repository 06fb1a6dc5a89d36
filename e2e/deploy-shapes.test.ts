// One Worker with all that a scaffold lacks: a framework's build, a moved admin path, and two fleets,
// one under the `default` scheduling policy and one whose minimum is 0.
import { rmSync } from "node:fs";
import path from "node:path";
import { request } from "undici";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type StandIn, startCloudflare } from "./cloudflare/index.ts";
import { app, DOCKERFILE, fleetConfig } from "./cloudflare/project.ts";
import { makeProject } from "./support/index.ts";

const URL = "https://site.stand-in.test";
const base = fleetConfig("site");
const project = makeProject({
  // As with the Vite plugin, only the config that the build wrote can be deployed.
  "wrangler.json": { name: "site", main: "src/not-built.ts", compatibility_date: base.compatibility_date },
  ".wrangler/deploy/config.json": { configPath: "../../dist/wrangler.json" },
  "dist/wrangler.json": {
    ...base,
    vars: { APP_MIN_CONTAINERS: 0, LEGACY_MIN_CONTAINERS: 1 },
    containers: [
      { ...base.containers[0], images: { app: { dockerfile: "../app/Dockerfile" } } },
      { class_name: "Legacy", image: "../legacy/Dockerfile", max_instances: 3 },
    ],
    durable_objects: {
      bindings: [...base.durable_objects.bindings, { name: "LEGACY", class_name: "Legacy" }],
    },
    migrations: [{ tag: "v1", new_sqlite_classes: ["App", "Legacy", "FleetCoordinator"] }],
  },
  "dist/index.js": `import { createFleet, FleetContainer } from "cf-fleetctl/worker";
export { FleetCoordinator } from "cf-fleetctl/worker";
export class App extends FleetContainer { defaultPort = 8080; }
export class Legacy extends FleetContainer { defaultPort = 8080; }
createFleet({ binding: "APP", adminPath: "/ops/fleet" });
export default createFleet({ binding: "LEGACY", adminPath: "/ops/fleet" });`,
  "app/Dockerfile": DOCKERFILE,
  "app/server.mjs": app("app"),
  "legacy/Dockerfile": DOCKERFILE,
  "legacy/server.mjs": app("one"),
});
let cloudflare: StandIn;

async function run(args: string[], code = 0, env = {}) {
  const result = await project.fleetctl([...args, "--json"], { ...cloudflare.env, ...env });
  expect(result.code, result.stderr).toBe(code);
  return JSON.parse(result.stdout);
}

const ciToken = () => ({ FLEETCTL_TOKEN: cloudflare.workers.get("site").secret("FLEET_ADMIN_TOKEN") });
const served = async () => (await request(URL, { dispatcher: cloudflare.dispatcher })).body.text();

beforeAll(async () => {
  cloudflare = await startCloudflare();
});

afterAll(async () => {
  project.remove();
  await cloudflare.close();
});

test("the gate judges every fleet, and starts a container for an empty one only meanwhile", async () => {
  const { url, gate } = await run(["deploy", "--gate", "--for", "0", "--admin-path", "ops/fleet/"]);
  expect(url).toBe(`${URL}/ops/fleet`);
  const probes = gate.checks.filter(({ name }) => name === "probe");
  expect(probes.map(({ fleet, measured }) => `${fleet}: ${measured}`).sort()).toEqual([
    "app: 1 container answered",
    "legacy: 1 container answered",
  ]);
  expect(await run(["stats", "--fleet", "app"])).toMatchObject({
    hold: null,
    counts: { ready: 0 },
    maxInstances: null,
    schedulingPolicy: "durable_object",
  });
  expect(await run(["stats", "--fleet", "legacy"])).toMatchObject({
    maxInstances: 3,
    schedulingPolicy: "default",
  });
});

test("a bad image that the platform rolled out is rolled back, from a machine with nothing saved", async () => {
  rmSync(path.join(project.root, ".fleetctl"), { recursive: true });
  project.write({ "legacy/server.mjs": app("broken", 500) });
  const report = await run(["deploy", "--gate", "--fleet", "legacy"], 3, ciToken());
  expect(report).toMatchObject({
    url: `${URL}/ops/fleet`,
    rolledBack: true,
    gate: { reason: expect.stringMatching(/answered 500/) },
  });
  expect(await served()).toBe("one");
});

test("a rollout that the platform calls complete is not, while an old image serves", async () => {
  cloudflare.containers.rolloutsStall = true;
  project.write({ "legacy/server.mjs": app("two") });
  const { code, stderr } = await project.fleetctl(["deploy", "--timeout", "4s"], {
    ...cloudflare.env,
    ...ciToken(),
  });
  expect(stderr).toMatch(/containers stage.*1 instance of site-legacy on an old image/);
  expect([code, await served()]).toEqual([4, "one"]);
});
