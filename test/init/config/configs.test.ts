import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { diffChars } from "diff";
import { describe, expect, test } from "vitest";
import { ENTRY, projectWith, workerWith } from "../support.ts";

const FIXTURES = path.join(import.meta.dirname, "../fixtures");
const CLASSES = ["App", "FleetCoordinator"];

function fixture(form) {
  const [name] = readdirSync(path.join(FIXTURES, form));
  const before = readFileSync(path.join(FIXTURES, form, name), "utf8");
  return { name, before, project: projectWith({ [name]: before, "src/index.ts": ENTRY }) };
}

async function initialised(form, env?) {
  const { name, project } = fixture(form);
  const { warnings } = await project.init({ env });
  return { project, warnings, text: project.read(name), config: await project.config(env) };
}

/** Objects may gain keys and arrays may grow at the end. */
function expectKept(before, after) {
  if (typeof before !== "object" || before === null)
    return before === undefined || expect(after).toBe(before);
  for (const key of Object.keys(before)) expectKept(before[key], after[key]);
}

const comments = (text) => text.match(/(?<=^|\s)(\/\/|#|\/\*).*/gm) ?? [];

describe.each([undefined, "staging"])("in the environment %s", (env) => {
  test.each(readdirSync(FIXTURES))("%s gains the fleet and loses nothing", async (form) => {
    const { name, before, project } = fixture(form);
    const original = await project.config();
    // Some of these configs have images of their own, which init would otherwise take or ask about.
    await project.init({ env, template: "node" });
    const after = project.read(name);

    expect(diffChars(before, after).filter((part) => part.removed)).toEqual([]);
    expect(comments(after)).toEqual(comments(before));
    expect(new Set(after.match(/\r?\n/g))).toEqual(new Set(before.match(/\r?\n/g)));
    expect(after.startsWith("\uFEFF")).toBe(before.startsWith("\uFEFF"));
    expect(after.endsWith("\n")).toBe(before.endsWith("\n"));
    expectKept(original, await project.config());

    const { containers, durable_objects, migrations, exports, version_metadata, vars } =
      await project.config(env);
    const [app, coordinator] = durable_objects.bindings.slice(-2).map((binding) => binding.class_name);
    expect(containers.at(-1)).toMatchObject({ class_name: app, scheduling_policy: "durable_object" });
    expect(migrations.at(-1)?.new_sqlite_classes ?? Object.keys(exports).slice(-2)).toEqual([
      app,
      coordinator,
    ]);
    expect(project.read("src/index.ts")).toContain(`export { ${app}, ${coordinator} } from "./fleet";`);
    expect(version_metadata).toBeDefined();
    expect(vars).toHaveProperty("MAX_CONTAINERS");

    expect((await project.plan({ env })).draft.changes.all).toEqual([]);
  });
});

test("a .json config stays strict JSON", async () => {
  expect(JSON.parse((await initialised("strict-json")).text).containers).toHaveLength(1);
});

test.each([
  ["tabs", /^\t*\S/],
  ["four-spaces", /^( {4})*\S/],
])("new lines are indented like the rest of %s", async (form, pattern) => {
  for (const line of (await initialised(form)).text.trimEnd().split("\n")) expect(line).toMatch(pattern);
});

test.each([
  ["no-vars", "v1"],
  ["commented-out-keys", "v2"],
  ["tags-with-gaps", "v11"],
  ["free-form-tags", "add-fleet2"],
  ["toml-sub-tables", "v3"],
])("the migration after those of %s is %s", async (form, tag) => {
  expect((await initialised(form)).config.migrations.at(-1)).toEqual({ tag, new_sqlite_classes: CLASSES });
});

test.each(["exports", "toml-exports"])("%s gets no migrations", async (form) => {
  const { config } = await initialised(form);
  expect(config.migrations).toEqual([]);
  expect(config.exports.App).toEqual({ type: "durable-object", storage: "sqlite" });
});

test("names that are or were taken are left to their owners", async () => {
  const { project, config } = await initialised("colliding-names");
  expect(config.durable_objects.bindings.slice(1)).toEqual([
    { name: "FLEET_APP", class_name: "FleetApp" },
    { name: "FLEETCTL_COORDINATOR", class_name: "FleetctlCoordinator" },
  ]);
  expect(config.version_metadata.binding).toBe("CF_VERSION_METADATA2");
  const source = project.read("src/fleet.ts");
  expect(source).toContain("export { FleetCoordinator as FleetctlCoordinator }");
  expect(source).toContain("class FleetApp extends");
  expect(source).toContain('{ binding: "FLEET_APP", coordinator: "FLEETCTL_COORDINATOR" }');
});

test("an existing version_metadata binding is the only one", async () => {
  expect((await initialised("version-metadata")).config.version_metadata).toEqual({ binding: "RELEASE" });
});

describe("settings", () => {
  test("keep their values, and the maximum that is added allows for them", async () => {
    const { config, warnings } = await initialised("own-settings");
    expect(config.vars).toEqual({
      MIN_CONTAINERS: "30",
      MAX_CONNECTIONS_PER_CONTAINER: 250,
      SCALE_DOWN_IDLE_TIME: "300000",
      ROUTING_MODE: "pool",
      MAX_CONTAINERS: 30,
    });
    expect(warnings).toEqual([]);
  });

  test.each([
    [{}, "auto"],
    [{ HEADROOM: 0 }, 0],
  ])("%j lead to a headroom of %j", async (vars, headroom) => {
    const project = workerWith({ vars });
    await project.init();
    expect((await project.config()).vars.HEADROOM).toBe(headroom);
  });

  test("that the fleet would refuse stay too, with a warning", async () => {
    const project = workerWith({ vars: { ROUTING_MODE: "random", MAX_CONTAINERS: 1 } });
    expect((await project.init()).warnings).toEqual([
      expect.stringContaining('ROUTING_MODE cannot be "random"'),
    ]);
    expect((await project.config()).vars).toMatchObject({ ROUTING_MODE: "random", MIN_CONTAINERS: 1 });
  });

  test.each([
    ["plain", "MIN_CONTAINERS=4\nAPP=x\n"],
    ["from Windows", '\uFEFFMIN_CONTAINERS="4"\r\nexport APP = x\r\n'],
  ])("in a %s .dev.vars are not shadowed", async (_, text) => {
    const project = workerWith({}, { ".dev.vars": text });
    await project.init();
    const { vars, durable_objects } = await project.config();
    expect(vars).not.toHaveProperty("MIN_CONTAINERS");
    expect(durable_objects.bindings[0].name).toBe("FLEET_APP");
  });

  test("are not written where the dashboard may hold them", async () => {
    const project = workerWith({ keep_vars: true });
    await project.init();
    expect((await project.config()).vars).toEqual({});
  });
});

test("code updates are deferred only where no other object would be affected", async () => {
  const alone = await initialised("no-vars");
  expect(alone.config.durable_objects.code_update_strategy).toEqual({ mode: "deferred", max_delay: 86_400 });
  const shared = await initialised("tags-with-gaps");
  expect(shared.config.durable_objects.code_update_strategy).toBeUndefined();
  expect(shared.warnings).toEqual([expect.stringContaining("code_update_strategy")]);
});

describe("--env", () => {
  test("writes the declarations into that environment and no other", async () => {
    const { project, config } = await initialised("only-in-environment", "staging");
    expect(config.migrations.map(({ tag }) => tag)).toEqual(["v1", "v2"]);
    expect(Object.keys(project.json("wrangler.jsonc"))).toEqual([
      "name",
      "main",
      "compatibility_date",
      "env",
    ]);
  });

  test("goes on with the migrations that the environment inherits", async () => {
    const { config } = await initialised("inherited-migrations", "staging");
    expect(config.migrations.map(({ tag }) => tag)).toEqual(["v1", "v2"]);
  });

  test("copies a fleet that is there, as it has been tuned, and adds no source", async () => {
    const project = projectWith({});
    await project.init();
    const tuned = project
      .read("wrangler.jsonc")
      .replace('"MIN_CONTAINERS": 2', '"MIN_CONTAINERS": 7, "OTHER": 1');
    project.write({
      "wrangler.jsonc": tuned.replace('"class_name": "App",', '"class_name": "App", "name": "live",'),
    });
    const { changes } = await project.init({ env: "staging" });
    expect(changes.all.map(({ file }) => path.basename(file))).toEqual(["wrangler.jsonc"]);
    const [top, staging] = [await project.config(), await project.config("staging")];
    expect(staging.durable_objects).toEqual(top.durable_objects);
    expect(staging.migrations).toHaveLength(1);
    expect(staging.vars).toEqual({ ...top.vars, OTHER: undefined });
    expect(staging.containers).toEqual([
      { ...top.containers[0], name: expect.stringMatching(/-app-staging$/) },
    ]);
  });

  test("warns when another entry would inherit classes that it does not export", async () => {
    const { warnings } = await workerWith({ env: { jobs: { main: "src/jobs.ts" } } }).init();
    expect(warnings).toContainEqual(expect.stringContaining("src/jobs.ts"));
  });
});

test("a var that was deleted after init does not come back", async () => {
  const project = workerWith();
  await project.init();
  project.write({ "wrangler.jsonc": { ...project.json("wrangler.jsonc"), vars: {} } });
  expect((await project.plan()).draft.changes.all).toEqual([]);
});

test("a result that wrangler refuses is not written", async () => {
  const project = workerWith({
    containers: [{ name: "shop-app", class_name: "Old", image: "docker.io/library/nginx:1" }],
    durable_objects: { bindings: [{ name: "OLD", class_name: "Old" }] },
    migrations: [{ tag: "v1", new_sqlite_classes: ["Old"] }],
  });
  const before = project.snapshot();
  await expect(project.init()).rejects.toThrow(/wrangler\.jsonc.*more than one container named/);
  expect(project.snapshot()).toEqual(before);
});

test("a Pages project is refused", async () => {
  const project = workerWith({ main: undefined, pages_build_output_dir: "public" });
  await expect(project.init()).rejects.toThrow("Pages project");
});
