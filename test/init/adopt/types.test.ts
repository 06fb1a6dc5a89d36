// Type-checks adopted projects against the built package and the real `Container` class.
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { CLASSES, SHAPES } from "./shapes.ts";
import { apiWorker, entryWith, scopeWith } from "./support.ts";

const ROOT = path.resolve(import.meta.dirname, "../../..");
const compilerOptions = {
  target: "es2024",
  lib: ["es2024"],
  module: "es2022",
  moduleResolution: "bundler",
  types: ["@cloudflare/workers-types"],
  strict: true,
  noUnusedLocals: true,
  verbatimModuleSyntax: true,
  skipLibCheck: true,
  noEmit: true,
};
const ENV = `export interface Env {
  API: DurableObjectNamespace<import("./api").Api>;
  OTHER: Fetcher;
  GREETING: string;
}
`;

/** The projects are checked as one, so each imports its own Env. */
function withEnv(files) {
  const texts = Object.entries(files).map(([file, text]) => [
    file,
    /\bEnv\b/.test(text) ? `import type { Env } from "./env";\n${text}` : text,
  ]);
  return { ...Object.fromEntries(texts), "src/env.ts": ENV };
}

test("every shape compiles before and after it is adopted", { timeout: 180_000 }, async () => {
  const usual = {
    "src/api.ts": apiWorker().read("src/api.ts"),
    "src/index.ts": apiWorker().read("src/index.ts"),
  };
  const cases = [
    ...Object.entries(SHAPES).map(([name, { before, helper }]) => [
      name,
      { "src/index.ts": entryWith(before, helper?.[0]) },
    ]),
    ...Object.entries(CLASSES).map(([name, { files }]) => [
      name,
      files,
      scopeWith({ instance_type: "basic" }),
    ]),
    ["a size for each environment", {}, { env: { live: scopeWith({ instance_type: "basic" }) } }],
  ];
  // Inside the repository, the package can import itself by its name.
  mkdirSync(path.join(ROOT, ".wrangler"), { recursive: true });
  const folder = mkdtempSync(path.join(ROOT, ".wrangler/adopted-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, files, config] of cases) {
    const project = apiWorker(withEnv({ ...usual, ...files }), config);
    const keep = (stage) =>
      cpSync(path.join(project.root, "src"), path.join(folder, name.replace(/\W+/g, "-"), stage), {
        recursive: true,
      });
    keep("before");
    expect((await project.adopt()).remaining).toEqual([]);
    keep("after");
  }
  writeFileSync(path.join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }));

  const { all, exitCode } = await execa("tsc", { cwd: folder, preferLocal: true, reject: false, all: true });
  expect(all).toBe("");
  expect(exitCode).toBe(0);
});
