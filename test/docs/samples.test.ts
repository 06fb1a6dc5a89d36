// Type-checks the manual's TypeScript against the built package, as a user's project would.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { PAGES, ROOT } from "./pages.ts";

const read = (file) => readFileSync(path.join(ROOT, file), "utf8");

/** What the samples assume to be there: the fleet that `init` writes, and the types of their bindings. */
const PROJECT = {
  "fleet.ts": read("templates/common/fleet.ts"),
  "exports.d.ts": read("templates/common/test/env.d.ts").replace("../src/index", "./fleet"),
  "env.d.ts": "declare namespace Cloudflare { interface Env { API_KEY: SecretsStoreSecret } }",
};
/** A sample that only shows a class or a call may leave this out. */
const USUAL_IMPORT = 'import { createFleet, FleetContainer, isHealthy } from "cf-fleetctl/worker"; ';

const SAMPLES = PAGES.flatMap(({ name, blocks }) =>
  blocks
    .filter(({ language }) => language === "ts")
    .map(({ code, line }) => ({
      file: `${path.basename(name)}-${line}.ts`,
      runtime: code.includes("cf-fleetctl/client") ? "node" : "workerd",
      // The padding makes the compiler's line numbers those of the page.
      code: (code.includes('"cf-fleetctl/') ? "" : USUAL_IMPORT) + "\n".repeat(line) + code,
    })),
);

test.each([
  ["workerd", "@cloudflare/workers-types", PROJECT],
  ["node", "node", {}],
])("the samples for %s have no type errors", async (runtime, types, project) => {
  const samples = SAMPLES.filter((sample) => sample.runtime === runtime);
  expect(samples.length).toBeGreaterThan(0);

  // Inside the repository, the package can import itself by its name.
  mkdirSync(path.join(ROOT, ".wrangler"), { recursive: true });
  const folder = mkdtempSync(path.join(ROOT, ".wrangler/samples-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const { compilerOptions } = JSON.parse(read("templates/common/tsconfig.json"));
  const files = {
    ...project,
    ...Object.fromEntries(samples.map(({ file, code }) => [file, code])),
    "tsconfig.json": JSON.stringify({ compilerOptions: { ...compilerOptions, types: [types] } }),
  };
  for (const [file, content] of Object.entries(files)) writeFileSync(path.join(folder, file), content);

  const { all, exitCode } = await execa("tsc", { cwd: folder, preferLocal: true, reject: false, all: true });
  expect(all).toBe("");
  expect(exitCode).toBe(0);
});
