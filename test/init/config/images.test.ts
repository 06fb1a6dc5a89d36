import path from "node:path";
import { describe, expect, test } from "vitest";
import { projectWith, workerWith } from "../support.ts";

const POSTGRES = "FROM postgres:17\nEXPOSE 5432\n";
const FILES = { Dockerfile: POSTGRES, "api/Dockerfile": "FROM node\nEXPOSE 9229 3000\n" };
const API = { class_name: "Api", image: "api/Dockerfile" };
const TAGGED = "registry.cloudflare.com/0123/api:v1";
const PINNED = `registry.cloudflare.com/0123/api@sha256:${"a".repeat(64)}`;
const CLASS = { "src/api.ts": "export class Api extends Container { defaultPort = 3000 }" };

function fleetContainer(project, env?) {
  const config = project.json("wrangler.jsonc");
  return (env ? config.env[env] : config).containers.at(-1);
}

const notAutoscaled = (name) => expect.stringContaining(`--adopt ${name}`);

describe("the config's image beats a Dockerfile that it does not name", () => {
  const build = { dockerfile: "api/Dockerfile" };

  test.each([
    [
      { containers: [{ ...API, image_build_context: ".", image_vars: { A: "1" } }] },
      { ...build, build_context: ".", build_vars: { A: "1" } },
    ],
    [{ containers: [API, { ...API, class_name: "Jobs", image: "./api/Dockerfile" }] }, build],
    [{ containers: [{ class_name: "Api", configuration: { image: "api/Dockerfile" } }] }, build],
    [
      { containers: [{ class_name: "Api", scheduling_policy: "durable_object", images: { a: build } }] },
      build,
    ],
    [{ env: { production: { containers: [API] } } }, build],
    [{ containers: [{ ...API, image: PINNED }] }, { image: PINNED }],
  ])("in %j", async (config, app) => {
    const project = workerWith(config, { ...FILES, ...CLASS });
    await project.init();
    expect(fleetContainer(project)).toEqual({
      class_name: "App",
      scheduling_policy: "durable_object",
      images: { app },
    });
    expect(project.read("src/fleet.ts")).toContain("defaultPort = 3000;");
  });

  test.each([TAGGED, "docker.io/shop/api:1", "api:1"])(
    "as %s, under the one policy that runs it",
    async (image) => {
      const config = {
        containers: [{ ...API, image, instance_type: "basic" }],
        vars: { MAX_CONTAINERS: 50 },
      };
      const project = workerWith(config, { ...FILES, ...CLASS });
      const { warnings } = await project.init();
      expect(fleetContainer(project)).toEqual({
        class_name: "App",
        image,
        instance_type: "basic",
        max_instances: 50,
      });
      expect(warnings).toEqual([
        expect.stringContaining("deprecated default scheduling policy"),
        notAutoscaled("Api"),
      ]);
      expect((await project.plan()).draft.changes.all).toEqual([]);
    },
  );
});

describe("in doubt", () => {
  test("several images are offered as choices, each of which works", async () => {
    const project = workerWith({ containers: [API, { class_name: "Jobs", image: TAGGED }] }, FILES);
    const { code, message, choices } = await project.plan().catch((error) => error);
    expect(code).toBe("usage");
    expect(message).toContain(`api/Dockerfile (Api), ${TAGGED} (Jobs)`);
    expect(choices[0].request).toEqual({ dockerfile: path.join(project.root, "api/Dockerfile") });
    await project.init(choices[1].request);
    expect(fleetContainer(project).image).toBe(TAGGED);
  });

  test("two Dockerfiles that no config names are not chosen between", async () => {
    const project = workerWith({}, { Dockerfile: POSTGRES, "container/Dockerfile": "FROM node" });
    await expect(project.plan()).rejects.toThrow("several images");
  });

  test("a Dockerfile that no config names is pointed out", async () => {
    const { warnings } = await workerWith({}, { Dockerfile: POSTGRES }).init();
    expect(warnings).toEqual([expect.stringContaining("The config names no image")]);
  });

  test("no other Dockerfile stands in for one that is missing", async () => {
    const images = { a: { dockerfile: "gone/Dockerfile" } };
    const project = workerWith(
      { containers: [{ class_name: "Api", scheduling_policy: "durable_object", images }] },
      FILES,
    );
    await expect(project.plan()).rejects.toThrow("gone/Dockerfile, which is not there");
  });

  test("a Dockerfile that is built in two ways says whose way is taken", async () => {
    const containers = [API, { ...API, class_name: "Jobs", image_vars: { ROLE: "jobs" } }];
    const { warnings } = await workerWith({ containers }, { ...FILES, ...CLASS }).init();
    expect(warnings).toEqual([
      expect.stringContaining("takes those of Api"),
      ...containers.map(({ class_name }) => notAutoscaled(class_name)),
    ]);
  });
});

describe("--image", () => {
  test("starts a new project with no app of its own", async () => {
    const project = projectWith({});
    await project.init({ image: PINNED });
    expect((await project.config()).containers[0].images).toEqual({ app: { image: PINNED } });
    expect(project.snapshot()).not.toHaveProperty("container");
  });

  test.each([
    [{ image: "./Dockerfile" }, "--image cannot be"],
    [{ image: "nginx" }, "--image cannot be"],
    [{ image: "https://docker.io/nginx:1" }, "--image cannot be"],
    [{ image: TAGGED, dockerfile: "Dockerfile" }, "both name"],
  ])("refuses %j", async (request, message) => {
    await expect(workerWith().plan(request)).rejects.toThrow(message);
  });
});

describe("an environment", () => {
  const staging = { containers: [{ ...API, image: "api/Dockerfile.staging" }] };
  const withStaging = () =>
    workerWith({ containers: [API], env: { staging } }, { ...FILES, "api/Dockerfile.staging": "FROM node" });

  test.each([false, true])(
    "gets its own image, where the top level having a fleet is %s",
    async (hasFleet) => {
      const project = withStaging();
      if (hasFleet) await project.init();
      await project.init({ env: "staging" });
      expect(fleetContainer(project, "staging").images).toEqual({
        app: { dockerfile: "api/Dockerfile.staging" },
      });
    },
  );

  test("gets the image that is named for it", async () => {
    const project = withStaging();
    await project.init();
    await project.init({ env: "staging", image: PINNED });
    expect(fleetContainer(project, "staging").images).toEqual({ app: { image: PINNED } });
    expect(fleetContainer(project).images).toEqual({ app: { dockerfile: "api/Dockerfile" } });
  });
});

test.each([
  ["const PORT = 4000; class Api extends Container { defaultPort = PORT }", 4000, 0],
  ["class Base extends Container { defaultPort = 4001 } class Api extends Base {}", 4001, 0],
  ['export { Api } from "some-sdk"', 9229, 1],
])("the port of %s is %d", async (code, port, doubts) => {
  const project = workerWith({ containers: [API] }, { ...FILES, "src/api.ts": code });
  expect((await project.init()).warnings).toEqual([
    ...Array(doubts).fill(expect.any(String)),
    notAutoscaled("Api"),
  ]);
  expect(project.read("src/fleet.ts")).toContain(`defaultPort = ${port};`);
});
