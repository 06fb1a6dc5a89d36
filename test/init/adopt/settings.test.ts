import { describe, expect, test } from "vitest";
import { apiWith, apiWorker, CONTAINER, entryWith, scopeWith } from "./support.ts";

const PINNED = `registry.cloudflare.com/0123/api@sha256:${"a".repeat(64)}`;
const COPY = { class_name: "AutoscaledApi", scheduling_policy: "durable_object" };

test("each kind of use gets a fleet, with max_instances as its maximum and no cap on connections", async () => {
  const project = apiWorker({
    "src/api.ts": apiWith('sleepAfter = "90s";'),
    "src/index.ts": entryWith([
      "await getContainer(env.API).fetch(request);",
      'await getContainer(env.API, "user-" + request.url).fetch(request);',
      "return (await getRandom(env.API)).fetch(request);",
    ]),
  });
  const { fleets, notes } = await project.adopt();
  expect(project.read("src/fleet.ts")).toMatchInlineSnapshot(`
    "import { createFleet } from "cf-fleetctl/worker";
    import type { AutoscaledApi } from "./api";

    // As many containers as the load needs.
    export const apiFleet = createFleet<AutoscaledApi>({
      binding: "AUTOSCALED_API",
      name: "api",
      settings: {
        routingMode: "autoscale",
        minContainers: 0,
        maxContainers: 4,
        scaleDownIdleTime: "1m30s",
        targetConnectionsPerContainer: 10,
        maxConnectionsPerContainer: 10000,
      },
    });

    // A container for each name.
    export const apiByName = createFleet<AutoscaledApi>({
      binding: "AUTOSCALED_API",
      name: "api-by-name",
      settings: {
        routingMode: "session",
        minContainers: 0,
        maxContainers: 4,
        sessionTtl: "1m30s",
        maxConnectionsPerContainer: 10000,
      },
    });

    // One container, which is always running.
    export const apiShared = createFleet<AutoscaledApi>({
      binding: "AUTOSCALED_API",
      name: "api-shared",
      settings: {
        routingMode: "shared",
        maxContainers: 4,
        maxConnectionsPerContainer: 10000,
      },
    });
    "
  `);
  expect(fleets.map(({ idleDollarsPerMonth }) => idleDollarsPerMonth > 0)).toEqual([false, false, true]);
  expect(notes).toContainEqual(expect.stringContaining("together they can run 9 containers"));
  expect(project.json("wrangler.jsonc").vars).toBeUndefined();
});

test.each([
  ["", "10m"],
  ['sleepAfter = "2h";', "2h"],
  ["sleepAfter = 60 * 5;", "5m"],
  ['sleepAfter = "9000h";', "7d"],
  ['sleepAfter = "1m"; constructor(ctx, env) { super(ctx, env); this.sleepAfter = "3m"; }', "3m"],
  ["constructor(ctx, env) { super(ctx, env, { sleepAfter: 30 }); }", "30s"],
])("a class with `%s` idles for %s", async (members, time) => {
  const project = apiWorker({ "src/api.ts": apiWith(members) });
  await project.adopt();
  expect(project.read("src/fleet.ts")).toContain(`scaleDownIdleTime: "${time}"`);
  expect(project.read("src/api.ts").split("class AutoscaledApi")[1]).not.toContain("sleepAfter");
});

test("says so when it cannot read sleepAfter", async () => {
  const { notes } = await apiWorker({ "src/api.ts": apiWith("sleepAfter = this.env.IDLE;") }).adopt();
  expect(notes).toContainEqual(expect.stringMatching(/cannot read sleepAfter at .*api.ts:6, .* 10m/));
});

test.each([
  [undefined, undefined],
  ["dev", undefined],
  ["standard", '"standard-1"'],
  [{ vcpu: 2, memory_mib: 8192, disk_mb: 9000 }, "{ vcpu: 2, memoryMib: 8192, diskMb: 9000 }"],
])("the instance type %j", async (instance_type, field) => {
  const project = apiWorker({}, scopeWith({ instance_type }));
  await project.adopt();
  expect(/instance = (.*);/.exec(project.read("src/api.ts"))?.[1]).toBe(field);
});

test("each environment keeps its own image, size and maximum", async () => {
  const build = { image_build_context: "..", image_vars: { MODE: "test" } };
  const live = scopeWith({ image: PINNED, instance_type: "standard-2", max_instances: 40 });
  const project = apiWorker({}, { ...scopeWith(build), env: { live, docs: {} } });
  await project.init({ adopt: "Api" });
  const config = project.json("wrangler.jsonc");
  const app = { dockerfile: "./Dockerfile", build_context: "..", build_vars: { MODE: "test" } };
  expect(config.containers).toEqual([
    { ...CONTAINER, ...build },
    { ...COPY, images: { app } },
  ]);
  expect(config.env.live.containers).toEqual([
    live.containers[0],
    { ...COPY, images: { app: { image: PINNED } } },
  ]);
  expect(config.vars).toEqual({ API_MAX_CONTAINERS: 4, AUTOSCALED_API_INSTANCE: "lite" });
  expect(config.env.live.vars).toEqual({ API_MAX_CONTAINERS: 40, AUTOSCALED_API_INSTANCE: "standard-2" });
  expect(config.env.live.durable_objects.bindings.map(({ name }) => name)).toEqual([
    "API",
    "AUTOSCALED_API",
    "FLEET_COORDINATOR",
  ]);
  expect(config.env.docs).toEqual({});
  expect(project.read("src/fleet.ts")).not.toContain("maxContainers");
  expect(project.read("src/api.ts")).toContain(
    'instance = Reflect.get(this.env as object, "AUTOSCALED_API_INSTANCE");',
  );
});

test.each([
  [{ image: "registry.cloudflare.com/0123/api:v1" }, /api:v1 is not pinned/],
  [{ constraints: { regions: ["WEUR"] }, instance_type: "basic" }, /only that policy takes constraints/],
])("%j keeps the fleet under the default policy", async (container, reason) => {
  const project = apiWorker({}, scopeWith({ ...container, name: "shop-api" }));
  const { schedulingPolicy, notes } = await project.adopt();
  expect(schedulingPolicy).toBe("default");
  expect(notes).toContainEqual(expect.stringMatching(reason));
  expect(project.json("wrangler.jsonc").containers[1]).toEqual({
    ...CONTAINER,
    ...container,
    class_name: "AutoscaledApi",
  });
  expect(project.read("src/api.ts")).not.toContain("instance");
});

test("the owner's vars stay, and do not reach the fleet", async () => {
  const vars = { MAX_CONTAINERS: "many", SCALE_DOWN_IDLE_TIME: "60000", START_TIMEOUT: "5" };
  const project = apiWorker(
    { "src/own.ts": "export const wait = (env) => Number(env.STOP_GRACE);\n" },
    { vars },
  );
  await project.adopt();
  expect(project.json("wrangler.jsonc").vars).toEqual(vars);
  for (const setting of ["maxContainers: 4", 'scaleDownIdleTime: "10m"', "startTimeout: ", "stopGrace: "])
    expect(project.read("src/fleet.ts")).toContain(setting);
});

describe("code_update_strategy", () => {
  const isNoted = ({ notes }) => notes.some((note) => note.includes("code_update_strategy"));

  test("is set, and said to reach the old class", async () => {
    const project = apiWorker();
    expect(isNoted(await project.adopt())).toBe(true);
    expect(project.json("wrangler.jsonc").durable_objects.code_update_strategy).toBeDefined();
  });

  test("is left alone beside another class, whatever the config's comments say", async () => {
    const bindings = [...scopeWith().durable_objects.bindings, { name: "ROOM", class_name: "Room" }];
    const project = apiWorker({}, { durable_objects: { bindings } });
    project.write({
      "wrangler.jsonc": `// No code_update_strategy here.\n${project.read("wrangler.jsonc")}`,
    });
    expect(isNoted(await project.adopt())).toBe(false);
    expect((await project.config()).durable_objects.code_update_strategy).toBeUndefined();
  });
});
