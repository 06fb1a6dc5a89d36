import { describe, expect, test } from "vitest";
import { configure } from "../../../src/core/fleet/configuration.ts";
import { checkConfig } from "../../../src/doctor/config.ts";
import { maxInstancesVars } from "../../../src/project/fleets.ts";
import { ENTRY, workerWith } from "../support.ts";

const reading = (code, config = {}) => workerWith(config, { "src/own.ts": code });

async function problems(project) {
  const findings = checkConfig({ env: undefined }, await project.config());
  return findings.filter(({ check }) => check === "settings").map(({ message }) => message);
}

describe("a var that the owner's code reads", () => {
  test("is not written, and the fleet gets its value in code", async () => {
    const project = reading("parseInt(env.SCALE_DOWN_IDLE_TIME)");
    const { warnings } = await project.init();
    expect((await project.config()).vars).toEqual({
      MIN_CONTAINERS: 2,
      MAX_CONTAINERS: 20,
      MAX_CONNECTIONS_PER_CONTAINER: 10,
      HEADROOM: "auto",
    });
    expect(project.read("src/fleet.ts")).toMatch(
      /binding: "APP",.*settings: \{\s+scaleDownIdleTime: "10m",\s+\}/s,
    );
    expect(warnings).toEqual([expect.stringMatching(/src\/own\.ts:1 reads SCALE_DOWN_IDLE_TIME/)]);
    expect((await project.plan()).draft.changes.all).toEqual([]);
  });

  test("keeps a value that the fleet would refuse, and nothing objects to it", async () => {
    const vars = { ROUTING_MODE: "random", MAX_CONTAINER: 3, SESSION_TTL: 3600 };
    const project = reading("const { ROUTING_MODE, MAX_CONTAINER, SESSION_TTL } = env", { vars });
    await project.init();
    expect((await project.config()).vars).toMatchObject(vars);
    expect(project.read("src/fleet.ts")).toMatch(/routingMode: "autoscale",\s+sessionTtl: "5m"/);
    expect(await problems(project)).toEqual([]);
    const running = configure({ code: { routingMode: "autoscale" }, vars: { routingMode: "random" } }, {});
    expect(running.problems).toEqual([]);
  });

  test("does not shape the fleet's other settings", async () => {
    const project = reading("env.MAX_CONTAINERS", { vars: { MAX_CONTAINERS: 1 } });
    await project.init();
    expect((await project.config()).vars).toMatchObject({ MIN_CONTAINERS: 2, MAX_CONTAINERS: 1 });
    expect(project.read("src/fleet.ts")).toContain("maxContainers: 20,");
    expect(await problems(project)).toEqual([]);
  });

  test("is kept apart under the fleet's prefix, and when a template sets it", async () => {
    const project = reading("env.APP_STOP_GRACE; env.ROUTING_MODE");
    await project.init({ template: "sandbox" });
    expect((await project.config()).vars).not.toHaveProperty("ROUTING_MODE");
    expect(project.read("src/fleet.ts")).toMatch(/routingMode: "session",\s+stopGrace: "10s"/);
  });

  test("is any var, if the code passes them all on", async () => {
    const project = reading("class Old { envVars = { ...this.env } }", { vars: { START_TIMEOUT: 30 } });
    await project.init();
    expect((await project.config()).vars).toEqual({ START_TIMEOUT: 30 });
    expect(project.read("src/fleet.ts")).toMatch(
      /minContainers: 2,.*headroom: "auto",\s+startTimeout: "2m",\s+\}/s,
    );
  });

  test("is not copied to another environment", async () => {
    const project = reading("env.SESSION_TTL", { vars: { SESSION_TTL: 3600 } });
    await project.init();
    const { warnings } = await project.init({ env: "staging" });
    expect((await project.config("staging")).vars).not.toHaveProperty("SESSION_TTL");
    expect(warnings.join()).not.toContain("SESSION_TTL");
  });

  test("is left out for a fleet that the owner wrote, with the option to give", async () => {
    const first = workerWith();
    await first.init();
    const files = Object.fromEntries(
      ["src/index.ts", "src/fleet.ts"].map((file) => [file, first.read(file)]),
    );
    const project = workerWith({}, { ...files, "src/own.ts": "env.HEADROOM" });
    const { warnings } = await project.init();
    expect((await project.config()).vars).not.toHaveProperty("HEADROOM");
    expect(warnings).toEqual([expect.stringContaining('settings: { headroom: "auto" }')]);
  });

  test.each(["APP", "APP_MAX_INSTANCES"])(
    "such as the secret %s gives the fleet another binding",
    async (name) => {
      const project = reading(`env.${name}`);
      await project.init();
      expect((await project.config()).durable_objects.bindings[0].name).toBe("FLEET_APP");
    },
  );
});

test("the owner's container class is not held to the fleet's settings, and gets no var", async () => {
  const project = workerWith({
    containers: [{ class_name: "Old", image: "docker.io/library/nginx:1", max_instances: 1 }],
    durable_objects: { bindings: [{ name: "OLD", class_name: "Old" }] },
    migrations: [{ tag: "v1", new_sqlite_classes: ["Old"] }],
  });
  await project.init({ template: "node" });
  expect(await problems(project)).toEqual([]);
  expect(maxInstancesVars(await project.config())).toEqual({});
});

describe("a change that would reach other classes", () => {
  const made = { tag: "v1", new_sqlite_classes: ["Cart"] };

  test.each([
    [{ migrations: [made] }, "Cart"],
    [{ migrations: [made, { tag: "v2", renamed_classes: [{ from: "Cart", to: "Basket" }] }] }, "Basket"],
    [{ exports: { Cart: { type: "durable-object", storage: "sqlite" } } }, "Cart"],
  ])("is left to the owner of %j, although no binding names the class", async (config, name) => {
    const project = workerWith(config);
    const { warnings } = await project.init();
    expect((await project.config()).durable_objects.code_update_strategy).toBeUndefined();
    expect(warnings).toEqual([expect.stringContaining(`keep ${name} on old code`)]);
  });

  test("is made once those classes are deleted", async () => {
    const project = workerWith({ migrations: [made, { tag: "v2", deleted_classes: ["Cart"] }] });
    await project.init();
    expect((await project.config()).durable_objects.code_update_strategy.mode).toBe("deferred");
  });

  test("names the environments that inherit it", async () => {
    const production = { durable_objects: { bindings: [{ name: "CART", class_name: "Cart" }] } };
    const config = { compatibility_date: "2024-09-23", migrations: [made], env: { production } };
    const { warnings } = await workerWith(config, { "src/index.ts": ENTRY }).init();
    expect(warnings).toContainEqual(expect.stringMatching(/next deploy of production also creates App/));
    expect(warnings).toContainEqual(expect.stringMatching(/compatibility_flags.*also in production/));
  });
});
