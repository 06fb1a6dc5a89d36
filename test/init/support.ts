import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { onTestFinished } from "vitest";
// Slow to load on a busy machine, which should not count against the first test.
import "wrangler";
import { makeProject } from "../../e2e/support/project.ts";
import { planInit } from "../../src/init/plan.ts";
import { readConfig } from "../../src/project/config.ts";
import { findProject } from "../../src/project/locate.ts";

export const CONFIG = { name: "shop", main: "src/index.ts", compatibility_date: "2026-06-01" };

export const ENTRY = `export default {
  async fetch(request) {
    return new Response("shop");
  },
};
`;

/** A temporary repository with these files, and `init` to run on it. */
export function projectWith(files) {
  const project = makeProject(files);
  onTestFinished(project.remove);
  mkdirSync(path.join(project.root, ".git"));
  const locate = (env?) => findProject({ env }, project.root);
  const plan = (request = {}) => planInit({ place: locate() ?? project.root, ...request });
  return {
    ...project,
    plan,
    async init(request = {}) {
      const { draft } = await plan(request);
      draft.changes.apply();
      return draft;
    },
    config: (env?) => readConfig(locate(env)),
    json: (file) => JSON.parse(project.read(file)),
    /** Every folder, and every file with its bytes. */
    snapshot: () =>
      Object.fromEntries(
        readdirSync(project.root, { recursive: true, withFileTypes: true }).map((entry) => {
          const file = path.join(entry.parentPath, entry.name);
          return [path.relative(project.root, file), entry.isFile() ? readFileSync(file, "latin1") : null];
        }),
      ),
  };
}

/** An existing Worker. */
export function workerWith(config = {}, files = {}) {
  return projectWith({ "wrangler.jsonc": { ...CONFIG, ...config }, "src/index.ts": ENTRY, ...files });
}
