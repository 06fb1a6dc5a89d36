import { chmodSync } from "node:fs";
import path from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import own from "../../package.json" with { type: "json" };
import { findProject } from "../../src/project/locate.ts";
import { CONFIG, ENTRY, projectWith, workerWith } from "./support.ts";

const NEWEST = own.dependencies.wrangler.split(" - ")[1];
const PLUGIN = "@cloudflare/vitest-plugin";
const POOL = "@cloudflare/vitest-pool-workers";
const VENDORED = expect.stringMatching(/^file:vendored\//);

const installed = (name, version) => ({ [`node_modules/${name}/package.json`]: { name, version } });
const needing = (devDependencies, files = {}, config = {}) =>
  workerWith(config, { "package.json": { devDependencies }, ...files });

describe("cf-fleetctl in dependencies", () => {
  test.each([
    [{ "cf-fleetctl": "^0.1.0" }, undefined, "^0.1.0"],
    [{ "cf-fleetctl": "file:../cf-fleetctl.tgz", hono: "^5" }, { hono: "^5" }, VENDORED],
    [{ a: "1", "cf-fleetctl": "workspace:*" }, { a: "1" }, "workspace:*"],
  ])("moves to devDependencies from %j", async (before, dependencies, spec) => {
    const project = workerWith({}, { "package.json": { name: "shop", dependencies: before } });
    await project.init();
    const expected = { name: "shop", dependencies, devDependencies: { "cf-fleetctl": spec } };
    expect(project.read("package.json")).toBe(JSON.stringify(project.json("package.json"), null, 2));
    expect(project.json("package.json")).toEqual(expected);
    expect((await project.plan()).draft.changes.all).toEqual([]);
  });

  test("stays there for code that loads the client where it runs", async () => {
    const manifest = { dependencies: { "cf-fleetctl": "^0.1.0" } };
    const script = 'import { FleetClient } from "cf-fleetctl/client";';
    const project = workerWith({}, { "package.json": manifest, "server/scale.mjs": script });
    await project.init();
    expect(project.json("package.json")).toEqual(manifest);
  });
});

test.each([
  ["RUN npm ci --omit=dev", false],
  [
    "# npm install\nRUN apk add git && npm ci \\\n  --only=production && npm cache clean\nCMD npm start",
    false,
  ],
  ["RUN npm ci\nRUN npm run build\nFROM node\nRUN npm ci --omit=dev", true],
  ["RUN npm install --omit=dev", true],
  ["RUN yarn", true],
  ["RUN ./install.sh", true],
])("an image that copies package.json and has %j needs the tarball: %s", async (steps, isNeeded) => {
  const Dockerfile = `FROM node\nCOPY package*.json ./\n${steps}\n`;
  const { manualSteps } = await workerWith({}, { Dockerfile }).init();
  expect(manualSteps.flatMap((step) => step.lines)).toEqual(isNeeded ? ["COPY vendored vendored"] : []);
});

describe("an old wrangler", () => {
  const withTypes = () =>
    workerWith(
      {},
      { "package.json": { scripts: { types: "wrangler types" }, dependencies: { wrangler: "4.123.0" } } },
    );

  test.each([
    ["4.123.0", undefined, NEWEST],
    ["^3", undefined, `^${NEWEST}`],
    ["~4.20.x", undefined, `~${NEWEST}`],
    ["^4.20.0", "4.99.0", `^${NEWEST}`],
    ["^4.20.0", "4.172.0", "^4.20.0"],
    ["^4.172.0", "4.99.0", "^4.172.0"],
    ["4.171.0", undefined, "4.171.0"],
    ["5.0.0", "5.0.0", "5.0.0"],
    ["latest", undefined, "latest"],
  ])("given as %s, with %s installed, becomes %s", async (spec, version, expected) => {
    const project = needing({ wrangler: spec }, version && installed("wrangler", version));
    const { warnings } = await project.init();
    expect(project.json("package.json").devDependencies.wrangler).toBe(expected);
    expect(warnings).toEqual(spec === expected ? [] : [expect.stringContaining("upgrades wrangler from")]);
    expect((await project.plan()).draft.changes.all).toEqual([]);
  });

  test("is upgraded where it stands once the user agrees", async () => {
    const project = withTypes();
    const upgrade = vi.fn(async () => true);
    const { draft, scripts } = await project.plan({ upgrade });
    draft.changes.apply();
    expect(upgrade).toHaveBeenCalledExactlyOnceWith(
      expect.stringContaining(`Upgrade wrangler from 4.123.0 to ${NEWEST}?`),
    );
    expect(project.json("package.json").dependencies).toEqual({ wrangler: NEWEST });
    expect(scripts).toEqual(["types"]);
  });

  test.each([false, async () => false])("stays if that is declined, and is no next step", async (upgrade) => {
    const project = withTypes();
    const { draft, scripts } = await project.plan({ upgrade });
    draft.changes.apply();
    expect(project.json("package.json").dependencies).toEqual({ wrangler: "4.123.0" });
    expect(draft.warnings).toEqual([expect.stringContaining(`Upgrade it to ${NEWEST}`)]);
    expect(scripts).toEqual([]);
  });

  test("is left to the user when a catalog has its version", async () => {
    const project = needing({ wrangler: "catalog:" }, installed("wrangler", "4.99.0"));
    expect((await project.init()).warnings).toEqual([expect.stringContaining("has wrangler 4.99.0")]);
    expect(project.json("package.json").devDependencies.wrangler).toBe("catalog:");
  });

  test("at a workspace's root stays there for the other packages", async () => {
    const top = { devDependencies: { wrangler: "4.99.0" } };
    const project = projectWith({
      "package.json": top,
      ...installed("wrangler", "4.99.0"),
      "shop/package.json": {},
      "shop/wrangler.jsonc": CONFIG,
      "shop/src/index.ts": ENTRY,
    });
    await project.init({ place: findProject({}, path.join(project.root, "shop")) });
    expect(project.json("package.json")).toEqual(top);
    expect(project.json("shop/package.json").devDependencies.wrangler).toBe(NEWEST);
  });

  test("comes with word that the new one needs a newer Node than the PATH has", async () => {
    const project = needing({ wrangler: "4.20.0" }, { ".tools/node": "#!/bin/sh\necho v20.19.0\n" });
    chmodSync(path.join(project.root, ".tools/node"), 0o755);
    vi.stubEnv("PATH", `${path.join(project.root, ".tools")}:${process.env.PATH}`);
    onTestFinished(vi.unstubAllEnvs);
    expect((await project.init()).warnings).toContainEqual(expect.stringContaining("`node` is 20.19.0"));
  });

  test("takes old plugins with it", async () => {
    const project = needing({ wrangler: "4.20.0", [PLUGIN]: "1.0.0", "@cloudflare/vite-plugin": "^1.5.0" });
    await project.init();
    expect(project.json("package.json").devDependencies).toMatchObject({
      [PLUGIN]: own.devDependencies[PLUGIN],
      "@cloudflare/vite-plugin": "^1.70.2",
    });
  });
});

describe("dev.enable_containers", () => {
  const plugin = { [PLUGIN]: "^1.11.0" };
  const ownContainer = { containers: [{ class_name: "Own", image: "./Dockerfile" }] };
  const dockerfile = { Dockerfile: "FROM node\nEXPOSE 8080\n" };

  test.each([
    ["the Vitest plugin", plugin, {}, {}, false],
    ["a workspace's plugin", {}, { "vitest.config.ts": "", ...installed(PLUGIN, "1.11.3") }, {}, false],
    [
      "wrangler's test harness",
      {},
      { "test/a.ts": 'import { createTestHarness } from "wrangler"' },
      {},
      false,
    ],
    ["a harness in a dependency", {}, { "node_modules/a/a.test.js": "unstable_dev" }, {}, undefined],
    ["no tests of the Worker", { vitest: "^5" }, {}, {}, undefined],
    ["a choice of its own", plugin, {}, { dev: { enable_containers: true } }, true],
    ["tests that already run containers", plugin, dockerfile, ownContainer, undefined],
    ["containers that its old plugin ignored", { [PLUGIN]: "1.0.0" }, dockerfile, ownContainer, false],
  ])("in a project with %s", async (_, packages, files, config, expected) => {
    const project = needing(packages, files, config);
    const { warnings } = await project.init();
    expect(project.json("wrangler.jsonc").dev?.enable_containers).toBe(expected);
    expect(warnings.some((text) => text.includes("enable_containers"))).toBe(expected === false);
  });
});

test("a project on the older pool package is told how to move", async () => {
  const { warnings } = await needing({ [POOL]: "^0.12.4" }).init();
  expect(warnings).toContainEqual(expect.stringMatching(`^${POOL} cannot read.*install ${PLUGIN}`));
});

test("a new project's test is set up for its entry, config and environment", async () => {
  const project = projectWith({ "wrangler.json": CONFIG, "app/src/index.ts": "mine" });
  await project.init({ place: path.join(project.root, "app"), env: "staging" });
  expect(project.read("app/vitest.config.mts")).toContain('"./wrangler.json", environment: "staging"');
  expect(project.read("app/test/env.d.ts")).toContain('import("../src/worker")');
});
