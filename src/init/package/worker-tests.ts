// Tests that run the Worker in workerd: a first one for a new project, and keeping an existing project's running.
import { globSync, readFileSync } from "node:fs";
import path from "node:path";
import { parse } from "jsonc-parser";
import { displayPath } from "../../project/locate.ts";
import { BUILT_FOLDER } from "../../project/source/files.ts";
import type { Draft } from "../draft.ts";
import { readTemplate } from "../template-files.ts";
import { declaration, installedManifest, readManifest } from "./manifest.ts";
import { VITEST_PLUGIN } from "./versions.ts";

const OLD_POOL = "@cloudflare/vitest-pool-workers";
/** Wrangler's functions that run a Worker, and its containers with it. */
const HARNESS = /\b(unstable_dev|unstable_startWorker|createTestHarness)\b/;

export function addFirstTest({ changes, project }: Draft): void {
  const { root, configPath, env } = project;
  const config = parse(changes.text(configPath));
  const main: string = config.env?.[env ?? ""]?.main ?? config.main;
  const environment = env === undefined ? "" : `, environment: "${env}"`;
  const words = {
    'wrangler.jsonc"': `${path.basename(configPath)}"${environment}`,
    "src/index": main.replace(/\.\w+$/, ""),
  };
  for (const file of ["vitest.config.mts", "test/env.d.ts", "test/fleet.test.ts"]) {
    changes.offer(path.join(root, file), readTemplate(`common/${file}`, words));
  }
}

/** `upgraded` names the packages that init is upgrading. */
export function keepTestsRunning(draft: Draft, file: string, upgraded: string[]): void {
  const manifest = readManifest(draft, file);
  const has = (name: string): boolean =>
    declaration(manifest, name) !== undefined ||
    // A workspace may install it once, at its root.
    (hasVitestConfig(draft) && installedManifest(draft.project.root, name) !== undefined);
  const usesPlugin = has(VITEST_PLUGIN);
  const usesPool = !usesPlugin && has(OLD_POOL);
  if (usesPool) {
    draft.warnings.push(
      `${OLD_POOL} cannot read a fleet's config, so the tests that use it will not start. It has been renamed: ` +
        `install ${VITEST_PLUGIN} and vitest 4.1 or later in its place, and in the Vitest config write ` +
        `\`plugins: [cloudflareTest({ wrangler: { configPath: "./${path.basename(draft.project.configPath)}" } })]\`, ` +
        `importing cloudflareTest from the new package. In tsconfig.json, its types are "${VITEST_PLUGIN}/types".`,
    );
  }
  // Tests that have run beside containers until now either have Docker, or use a plugin that ignores them.
  const hadContainers = draft.allScopes.some((scope) => scope.containers?.length);
  const wouldNeedDocker = hadContainers
    ? upgraded.includes(VITEST_PLUGIN)
    : usesPlugin || usesPool || usesHarness(draft.project.root);
  if (!wouldNeedDocker || draft.config.dev?.enable_containers !== undefined) return;
  draft.set(["dev", "enable_containers"], false);
  draft.warnings.push(
    `So that your tests need no Docker, ${displayPath(draft.project.configPath)} gets dev.enable_containers = false. ` +
      "`fleetctl dev` still runs containers, but `wrangler dev` and `vite dev` do not. " +
      "To test a route through the fleet, use mockContainers from cf-fleetctl/testing.",
  );
}

function hasVitestConfig({ project }: Draft): boolean {
  return globSync("vitest.config.*", { cwd: project.root }).length > 0;
}

function usesHarness(root: string): boolean {
  const exclude = (name: string): boolean => BUILT_FOLDER.test(path.basename(name));
  const patterns = ["**/*.{test,spec}.{js,mjs,ts,mts}", "{test,tests}/**/*.{js,mjs,ts,mts}"];
  return globSync(patterns, { cwd: root, exclude }).some((file) =>
    HARNESS.test(readFileSync(path.join(root, file), "utf8")),
  );
}
