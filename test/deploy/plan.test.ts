import { afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { fleetConfig, fleetFiles } from "../../e2e/cloudflare/project.ts";
import { makeProject, type TempProject } from "../../e2e/support/project.ts";
import { planLocally } from "../../src/deploy/plan.ts";

const base = fleetConfig("shop");
let project: TempProject;

beforeAll(async () => {
  vi.stubEnv("WRANGLER_DOCKER_BIN", "/nonexistent/docker");
  vi.stubEnv("CLOUDFLARE_ENV", undefined);
  await import("wrangler");
}, 60_000);

afterEach(() => {
  vi.restoreAllMocks();
  project.remove();
});

function plan(options = {}, files = {}) {
  project = makeProject({ ...fleetFiles(base), ...files });
  vi.spyOn(process, "cwd").mockReturnValue(project.root);
  return planLocally({ wait: true, dryRun: true, wranglerArgs: [], headers: {}, ...options });
}

const built = (targetEnvironment) => ({
  ".wrangler/deploy/config.json": { configPath: "../../built.json" },
  "built.json": { ...base, name: "built", targetEnvironment },
});

test("without Docker a deploy that builds an image is refused", async () => {
  await expect(plan({ dryRun: false })).rejects.toThrow("Docker does not answer");
});

test("without Docker a dry run goes on, and says that it builds nothing", async () => {
  const { args, warnings } = await plan();
  expect(args).toContain("--containers-rollout=none");
  expect(warnings).toEqual([expect.stringContaining("builds no image")]);
});

test("an image from a registry needs no Docker, and its fleet is told its cap", async () => {
  const containers = [{ class_name: "App", image: "docker.io/library/httpd:2", max_instances: 7 }];
  const { args } = await plan({ dryRun: false }, { "wrangler.json": { ...base, containers } });
  expect(args).toContain("--var=APP_MAX_INSTANCES:7");
});

test("a setting that is passed on to wrangler is checked too", async () => {
  await expect(plan({ wranglerArgs: ["--var", "MAX_CONTAINERS:-1"] })).rejects.toThrow(
    'MAX_CONTAINERS cannot be "-1"',
  );
});

test("an environment that the config lacks is not deployed from the top level", async () => {
  await expect(plan({ env: "staging" })).rejects.toThrow('no environment "staging"');
});

test("nor is one that the framework did not build", async () => {
  await expect(plan({ env: "staging" }, built(undefined))).rejects.toThrow(
    'not for the environment "staging"',
  );
});

test("a build's own environment decides where its URL and token are saved", async () => {
  expect(await plan({}, built("staging"))).toMatchObject({ worker: "built", project: { env: "staging" } });
});

test.each([
  [{ assets: { directory: "." } }, [], ".assetsignore"],
  [{}, ["--assets", "."], ".assetsignore"],
  [{}, ["--minify", "."], ".assetsignore"],
  [
    { containers: [{ class_name: "App", image: "app/Dockerfile", image_build_context: "." }] },
    [],
    ".dockerignore",
  ],
])("a deploy that would publish the token is refused: %j %j", async (config, wranglerArgs, file) => {
  await expect(plan({ wranglerArgs }, { "wrangler.json": { ...base, ...config } })).rejects.toMatchObject({
    message: expect.stringContaining("admin token"),
    hint: expect.stringContaining(`**/.fleetctl at the end of ${file}`),
  });
});

test.each([
  [".env", []],
  ["ci.env", ["--env-file", "ci.env"]],
])("CLOUDFLARE_ENV in %s chooses the environment", async (file, wranglerArgs) => {
  const files = {
    "wrangler.json": { ...base, env: { staging: { ...base, name: undefined } } },
    [file]: "CLOUDFLARE_ENV=staging",
  };
  const { worker, args } = await plan({ wranglerArgs }, files);
  expect(worker).toBe("shop-staging");
  expect(args).toContain("--env=staging");
});

test("the name that Workers Builds imposes is the Worker that is checked", async () => {
  vi.stubEnv("WRANGLER_CI_OVERRIDE_NAME", "connected");
  onTestFinished(() => void vi.stubEnv("WRANGLER_CI_OVERRIDE_NAME", undefined));
  expect((await plan({ wranglerArgs: ["--name", "typed"] })).worker).toBe("connected");
});

test.each([
  [{ compatibility_date: "2024-10-13" }, [], 'compatibility_date is "2024-10-13"'],
  [{}, ["--compatibility-date", "2024-01-01"], 'compatibility_date is "2024-01-01"'],
  [{}, ["--compatibility-flags", "nodejs_als", "no_rpc"], 'compatibility_flags has "no_rpc"'],
])("a runtime that is too old for the fleet is refused: %j %j", async (config, wranglerArgs, cause) => {
  await expect(plan({ wranglerArgs }, { "wrangler.json": { ...base, ...config } })).rejects.toThrow(cause);
});
