import { chmodSync, lstatSync, renameSync, statSync, symlinkSync } from "node:fs";
import path from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { findProject } from "../../src/project/locate.ts";
import { CONFIG, ENTRY, projectWith, workerWith } from "./support.ts";

describe("writing", () => {
  test("is undone, folders and all, when the last file cannot be written", async () => {
    const project = workerWith({}, { "package.json": {}, ".github": "a file where a folder is needed" });
    const before = project.snapshot();
    await expect(project.init({ ci: "github" })).rejects.toThrow(/Cannot write .*deploy-shop\.yml/);
    expect(project.snapshot()).toEqual(before);
  });

  test("spares an edit that was made after the plan", async () => {
    const project = workerWith();
    const { draft } = await project.plan();
    project.write({ "wrangler.jsonc": { ...CONFIG, name: "renamed" } });
    const before = project.snapshot();
    expect(() => draft.changes.apply()).toThrow("has changed since");
    expect(project.snapshot()).toEqual(before);
  });

  test("keeps a config's link and mode", async () => {
    const project = workerWith();
    const [link, real] = ["wrangler.jsonc", "real.jsonc"].map((name) => path.join(project.root, name));
    renameSync(link, real);
    symlinkSync(real, link);
    chmodSync(real, 0o640);
    await project.init();
    expect(lstatSync(link).isSymbolicLink()).toBe(true);
    expect(statSync(real).mode & 0o777).toBe(0o640);
    expect(project.read("real.jsonc")).toContain("FLEET_COORDINATOR");
  });

  test("overwrites nothing in a folder that has no config", async () => {
    const own = ["README.md", ".gitignore", "tsconfig.json", "src/index.ts", "container/server.mjs"];
    const project = projectWith(Object.fromEntries(own.map((file) => [file, "mine"])));
    await project.init();
    for (const file of own) expect(project.read(file)).toBe("mine");
    const { main, containers } = await project.config();
    expect(path.basename(main)).toBe("worker.ts");
    expect(containers[0].images.app.dockerfile).toContain("fleet-container");
  });
});

test("a Worker with no name is asked for one", async () => {
  await expect(workerWith({ name: undefined }).init()).rejects.toThrow("gives the Worker no name");
});

test("a new project is not shadowed by a wrangler.json above it", async () => {
  const project = projectWith({ "wrangler.json": CONFIG });
  const place = path.join(project.root, "fleet");
  await project.init({ place });
  expect(findProject({}, place).root).toBe(place);
});

test.each([
  ["npm/11.19.1 node/v24.0.0", "npm exec --no -- fleetctl", true, false],
  ["pnpm/12.30.1 npm/? node/v24.0.0", "pnpm exec fleetctl", false, true],
  ["bun/1.5.0 npm/? node/v24.0.0", "bun run fleetctl", false, false],
])("a new project that is started by %s is set up for it", async (agent, command, hasNode, allowsBuilds) => {
  vi.stubEnv("npm_config_user_agent", agent);
  onTestFinished(vi.unstubAllEnvs);
  const project = projectWith({});
  await project.init();
  expect(project.read("README.md")).toContain(`\`${command} --help\``);
  expect("node" in project.json("package.json").devDependencies).toBe(hasNode);
  expect("pnpm-workspace.yaml" in project.snapshot()).toBe(allowsBuilds);
});

describe("a Dockerfile", () => {
  const image = (project) => project.json("wrangler.jsonc").containers.at(-1).images.app;
  const built = (name) => ({ class_name: name, image: `./${name}/Dockerfile`, image_build_context: "." });

  test("is reused, with the port of its last stage", async () => {
    const project = workerWith(
      {},
      { Dockerfile: "FROM a AS build\nEXPOSE 9000\nFROM b\nexpose 3000/tcp 3001\n" },
    );
    await project.init();
    expect(image(project)).toEqual({ dockerfile: "./Dockerfile" });
    expect(project.read("src/fleet.ts")).toMatch(/defaultPort = 3000;.*portResponding\(3000\)/s);
    expect(project.snapshot()).not.toHaveProperty("container");
  });

  test.each([
    ["COPY package*.json ./", ["COPY vendored vendored"]],
    ["COPY --chown=node package.json yarn.lock ./", ["COPY vendored vendored"]],
    ["COPY app/package.json ./", []],
    ["COPY . .", []],
  ])("with %s is told to add %j, so that its install still works", async (copy, lines) => {
    const { manualSteps } = await workerWith({}, { Dockerfile: `FROM node\n${copy}\nRUN npm ci\n` }).init();
    expect(manualSteps.flatMap((step) => step.lines)).toEqual(lines);
  });

  test("gives way to a template that is asked for", async () => {
    const project = workerWith({}, { Dockerfile: "FROM b\n" });
    await project.init({ template: "python" });
    expect(image(project)).toEqual({ dockerfile: "./container/Dockerfile" });
  });

  test("must be named when the Worker builds several, and keeps its build context", async () => {
    const project = workerWith(
      { containers: [built("A"), built("B")] },
      { "A/Dockerfile": "FROM a", "B/Dockerfile": "FROM b" },
    );
    await expect(project.init()).rejects.toMatchObject({
      code: "usage",
      hint: expect.stringContaining("--dockerfile"),
    });
    const { warnings } = await project.init({ dockerfile: path.join(project.root, "B/Dockerfile") });
    expect(image(project)).toEqual({ dockerfile: "./B/Dockerfile", build_context: "." });
    expect(warnings).toEqual(
      ["exposes no port", "--adopt A", "--adopt B"].map((text) => expect.stringContaining(text)),
    );
  });
});

describe("the saved token", () => {
  const LINE = "**/.fleetctl\n";
  const other = { containers: [{ class_name: "A", image: "a/Dockerfile", image_build_context: "." }] };

  test.each([
    [{ assets: { directory: "." } }, {}, { ".assetsignore": LINE }],
    [
      { assets: { directory: "." }, env: { staging: { assets: { directory: "./" } } } },
      { ".assetsignore": "a\r\nb" },
      { ".assetsignore": "a\r\nb\r\n**/.fleetctl\r\n" },
    ],
    [{ assets: { directory: "public" } }, {}, {}],
    [{}, { Dockerfile: "FROM a\nCOPY . ." }, { ".dockerignore": LINE }],
    [{}, { Dockerfile: "FROM a", ".dockerignore": ".*" }, { ".dockerignore": ".*" }],
    [other, { "a/Dockerfile": "FROM a", ".dockerignore": "a\n" }, { ".dockerignore": `a\n${LINE}` }],
  ])("is ignored where wrangler would take it in: %j %j", async (config, files, expected) => {
    const project = workerWith(config, files);
    await project.init();
    const lists = Object.entries(project.snapshot()).filter(([file]) => /^\.\w+ignore$/.test(file));
    expect(Object.fromEntries(lists)).toEqual(expected);
    expect((await project.plan()).draft.changes.all).toEqual([]);
  });

  test("is ignored in a new project around a Dockerfile", async () => {
    const project = projectWith({ Dockerfile: "FROM a\nCOPY . ." });
    await project.init();
    expect(project.read(".dockerignore")).toBe(LINE);
  });
});

describe("package.json", () => {
  const dependingOn = (spec) =>
    workerWith({}, { "package.json": { devDependencies: { "cf-fleetctl": spec } } });

  test("of an existing project gains the package and nothing else", async () => {
    const project = workerWith({}, { "package.json": '{\n\t"dependencies": {\n\t\t"hono": "^5"\n\t}\n}' });
    await project.init();
    expect(project.read("package.json")).toMatch(
      /^{\n\t"dependencies": {\n\t\t"hono": "\^5"\n\t},\n\t"devDependencies": {\n\t\t"cf-fleetctl": "file:vendored\/cf-fleetctl-.*\.tgz"\n\t}\n}$/,
    );
  });

  test.each([
    "file:../cf-fleetctl-0.1.0.tgz",
    "git+file:///home/me/fleetctl",
    "link:../fleetctl",
    "/opt/fleetctl",
  ])("gets a vendored copy in place of %s, which a clone would lack", async (spec) => {
    const project = dependingOn(spec);
    await project.init();
    expect(project.json("package.json")).toEqual({
      devDependencies: { "cf-fleetctl": expect.stringMatching(/^file:vendored\//) },
    });
  });

  test.each(["^0.1.0", "git+https://example.com/fleetctl.git", "workspace:*"])("keeps %s", async (spec) => {
    const project = dependingOn(spec);
    await project.init();
    expect(project.json("package.json").devDependencies["cf-fleetctl"]).toBe(spec);
    expect(project.snapshot()).not.toHaveProperty("vendored");
  });

  test("is refused with its line when it is not valid", async () => {
    await expect(workerWith({}, { "package.json": '{\n"a": 1\n"b": 2}' }).init()).rejects.toThrow(
      "package.json:3:",
    );
  });
});

describe("the workflow", () => {
  const commands = (text) => [...text.matchAll(/- run: (.*)/g)].map(([, command]) => command);

  test.each([
    ["package-lock.json", "{}", ["npm ci", "npm exec --no -- fleetctl deploy --gate --strict"]],
    [
      "pnpm-lock.yaml",
      "",
      ["corepack enable", "pnpm install --frozen-lockfile", "pnpm exec fleetctl deploy --gate --strict"],
    ],
    [
      "yarn.lock",
      "",
      ["corepack enable", "yarn install --frozen-lockfile", "yarn run fleetctl deploy --gate --strict"],
    ],
    [
      "yarn.lock",
      "\n__metadata:\n",
      ["corepack enable", "yarn install --immutable", "yarn run fleetctl deploy --gate --strict"],
    ],
    ["bun.lock", "", ["bun install --frozen-lockfile", "bun run fleetctl deploy --gate --strict"]],
  ])("uses the package manager of %s (%j)", async (lockfile, content, expected) => {
    const project = workerWith({}, { "package.json": {}, [lockfile]: content });
    await project.init({ ci: "github" });
    const text = project.read(".github/workflows/deploy-shop.yml");
    expect(commands(text)).toEqual(expected);
    for (const secret of ["CLOUDFLARE_API_TOKEN", "CLOUDFLARE_ACCOUNT_ID", "FLEETCTL_TOKEN"]) {
      expect(text).toContain(`${secret}: \${{ secrets.${secret} }}`);
    }
  });

  test("goes to the top of a monorepo, builds first, and names the config and the environment", async () => {
    const project = projectWith({
      "pnpm-lock.yaml": "",
      "apps/my shop/package.json": { scripts: { build: "vite build" } },
      "apps/my shop/edge config.json": CONFIG,
      "apps/my shop/src/index.ts": ENTRY,
    });
    const place = findProject({ config: "apps/my shop/edge config.json" }, project.root);
    await project.init({ place, ci: "github", env: "live" });
    const text = project.read(".github/workflows/deploy-shop-live.yml");
    expect(text).toContain("working-directory: apps/my shop\n");
    expect(text).toContain('CLOUDFLARE_ENV: "live"');
    expect(commands(text).slice(-2)).toEqual([
      "pnpm run build",
      `"pnpm exec fleetctl deploy --gate --strict --config 'edge config.json'"`,
    ]);
  });

  test("is all that is added to a project that has its fleet, and is never replaced", async () => {
    const project = workerWith();
    await project.init();
    const { changes } = await project.init({ ci: "github" });
    expect(changes.all.map(({ file }) => path.basename(file))).toEqual(["deploy-shop.yml"]);
    project.write({ ".github/workflows/deploy-shop.yml": "mine" });
    expect((await project.init({ ci: "github" })).warnings).toEqual([
      expect.stringContaining("stays as it is"),
    ]);
    expect(project.read(".github/workflows/deploy-shop.yml")).toBe("mine");
  });
});

describe("a template whose app has dependencies", () => {
  test("adds them to the project too, so that one install is enough for dev", async () => {
    const project = projectWith({});
    const { warnings } = await project.init({ template: "mcp" });
    const { dependencies } = project.json("container/package.json");
    expect(dependencies).toHaveProperty(["@modelcontextprotocol/server"]);
    expect(project.json("package.json").devDependencies).toMatchObject(dependencies);
    expect(warnings).toEqual([]);
  });

  test.each([
    ["^4.0.0", []],
    ["^3.25.0", [expect.stringMatching(/has zod \^3\.25\.0.*`npm install` in .*container/)]],
  ])("leaves the project's own zod %s, and warns if that is another major version", async (zod, expected) => {
    const project = workerWith({}, { "package.json": { dependencies: { zod } } });
    const { warnings } = await project.init({ template: "mcp" });
    expect(project.json("package.json").dependencies.zod).toBe(zod);
    expect(project.json("package.json").devDependencies).not.toHaveProperty("zod");
    expect(warnings).toEqual(expected);
  });

  test("adds none if the project's own Dockerfile is built instead", async () => {
    const project = workerWith({}, { Dockerfile: "FROM scratch\nEXPOSE 80\n", "package.json": {} });
    await project.init({ template: "mcp", dockerfile: `${project.root}/Dockerfile` });
    expect(Object.keys(project.json("package.json").devDependencies)).toEqual(["cf-fleetctl"]);
  });
});
