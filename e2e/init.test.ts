import { chmodSync, readdirSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { fleetctl, makeProject, startDev } from "./support/index.ts";

const WORKER = {
  "wrangler.toml":
    '# The storefront\nname = "shop"\nmain = "src/index.js"\ncompatibility_date = "2026-06-01"\n',
  "src/index.js": 'export default {\n  fetch(request) {\n    return new Response("shop");\n  },\n};\n',
};

function folderWith(files = {}) {
  const project = makeProject(files);
  onTestFinished(project.remove);
  return { ...project, list: () => readdirSync(project.root, { recursive: true }).sort() };
}

/** A folder with a package manager on its PATH that only runs `script`. */
function folderWithTool(name, script, files = {}) {
  const project = folderWith({ ...files, [`.tools/${name}`]: `#!/bin/sh\n${script}\n` });
  chmodSync(path.join(project.root, ".tools", name), 0o755);
  const PATH = `${path.join(project.root, ".tools")}:${process.env.PATH}`;
  return { ...project, env: { PATH, npm_config_user_agent: undefined } };
}

describe("a new project", () => {
  test("is named after its folder and installed, with no question where there is no terminal", async () => {
    const project = folderWithTool("npm", 'echo "$@" > installed');
    const { code, stdout, stderr } = await project.fleetctl(["init", "Café Menü"], project.env);
    expect(code).toBe(0);
    expect(stdout).toContain("create Café Menü/wrangler.jsonc");
    expect(stderr).toContain("cd 'Café Menü'\n  npx fleetctl dev");
    expect(stdout + stderr).not.toContain("\x1b");
    expect(project.read("Café Menü/wrangler.jsonc")).toContain('"name": "cafe-menu"');
    expect(project.read("Café Menü/installed")).toBe("install\n");
  });

  test("carries a package that runs and that can set up the next project", async () => {
    const project = folderWith();
    const { stdout, stderr } = await project.fleetctl(["init", "first", "--no-install"]);
    expect(stderr).not.toContain("npx");
    const [tarball] = /first\/vendored\/.*\.tgz/.exec(stdout);
    await execa("tar", ["-xzf", tarball], { cwd: project.root });
    await execa("ln", ["-s", path.resolve(import.meta.dirname, "../node_modules")], { cwd: project.root });
    expect(JSON.parse(project.read("package/package.json"))).not.toHaveProperty("scripts");
    const next = await execa("package/bin/fleetctl.js", ["init", "second", "--no-install"], {
      cwd: project.root,
    });
    expect(next.stdout.replaceAll("second/", "first/")).toBe(stdout);
  });

  test.each([
    [["--name", "My App"], '--name cannot be "My App"'],
    [["--template", "cobol"], "cobol"],
    [["--env", "a b"], '--env cannot be "a b"'],
    [["--dockerfile", "nowhere"], 'no file at --dockerfile "nowhere"'],
    [["notes.txt"], '"notes.txt" is a file'],
  ])("is refused with %j, and nothing is written", async (args, cause) => {
    const project = folderWith({ "notes.txt": "" });
    expect(await project.fleetctl(["init", "--no-install", ...args])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(cause),
    });
    expect(project.list()).toEqual(["notes.txt"]);
  });
});

describe("an existing Worker", () => {
  test("is shown a diff that git can apply by --dry-run, which writes nothing", async () => {
    const project = folderWith({ ...WORKER, "package.json": { dependencies: { "cf-fleetctl": "^0.1.0" } } });
    const before = project.list();
    const { stdout } = await project.fleetctl(["init", "--dry-run"]);
    expect(project.list()).toEqual(before);
    expect(project.read("wrangler.toml")).toBe(WORKER["wrangler.toml"]);
    await execa("git", ["apply"], { cwd: project.root, input: `${stdout}\n` });
    expect(project.read("wrangler.toml")).toContain('[[durable_objects.bindings]]\nname = "APP"');
    expect(project.read("container/Dockerfile")).toContain("FROM node");
  });

  test("is installed with its own package manager, and hears what to do when that fails", async () => {
    const project = folderWithTool("pnpm", "echo no network; exit 1", {
      ...WORKER,
      "package.json": {},
      "pnpm-lock.yaml": "",
    });
    const { code, stdout, stderr } = await project.fleetctl(["init", "--yes"], project.env);
    expect(code).toBe(1);
    expect(stdout).toContain("change wrangler.toml");
    expect(stderr).toMatch(/no network.*Finish with `pnpm install`/s);
  });

  test("must be named when wrangler would prefer a config that is further away", async () => {
    const project = folderWith({ "wrangler.json": { name: "other" }, "shop/wrangler.toml": "" });
    const before = project.list();
    expect(await project.fleetctl(["init", "--yes", "--cwd", "shop"])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("wrangler prefers ../wrangler.json. Choose one with --config."),
    });
    expect(project.list()).toEqual(before);
  });

  test("is found from a folder below, goes on answering, and has a fleet in the chosen environment", async () => {
    const project = folderWith(WORKER);
    const args = ["init", "--yes", "--no-install", "--json", "--env", "staging"];
    const { stdout } = await fleetctl(args, { cwd: path.join(project.root, "src") });
    expect(JSON.parse(stdout)).toMatchObject({
      root: project.root,
      changed: ["src/index.js", "wrangler.toml"],
      manualSteps: [],
    });

    const dev = await startDev(project, { args: ["--env", "staging"] });
    onTestFinished(dev.stop);
    expect(await (await fetch(dev.url)).text()).toBe("shop");
    const stats = async () =>
      JSON.parse((await project.fleetctl(["stats", "--json", "--env", "staging"])).stdout);
    await expect.poll(stats).toMatchObject({ containers: [{ state: "ready" }, { state: "ready" }] });

    // Values as people type and paste them.
    for (const [url, idle, milliseconds] of [
      [`${dev.url}/`, "20 m", 1_200_000],
      [new URL(dev.url).host, "1h30m", 5_400_000],
    ]) {
      const scale = ["scale", "--url", url, "--idle", idle];
      expect(await fleetctl(scale, { env: { FLEETCTL_TOKEN: `${dev.token}\n` } })).toMatchObject({ code: 0 });
      expect((await stats()).config.scaleDownIdleTime).toBe(milliseconds);
    }
  });
});

test("the owner's code and the fleet each keep their own value for a var of the same name", async () => {
  const project = folderWith({
    "wrangler.toml": `${WORKER["wrangler.toml"]}\n[vars]\nROUTING_MODE = "random"\nMAX_CONTAINERS = 1\n`,
    "src/index.js": WORKER["src/index.js"]
      .replace("(request)", "(request, env)")
      .replace(
        'new Response("shop")',
        "Response.json([env.ROUTING_MODE, env.MAX_CONTAINERS, env.SCALE_DOWN_IDLE_TIME])",
      ),
  });
  expect(await project.fleetctl(["init", "--yes", "--no-install"])).toMatchObject({ code: 0 });
  const dev = await startDev(project);
  onTestFinished(dev.stop);
  expect(await (await fetch(dev.url)).json()).toEqual(["random", 1, null]);
  const { config, warnings } = JSON.parse((await project.fleetctl(["stats", "--json"])).stdout);
  expect(config).toMatchObject({ routingMode: "autoscale", maxContainers: 20, scaleDownIdleTime: 600_000 });
  expect(warnings).toEqual([]);
});
