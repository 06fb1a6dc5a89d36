// Loads the tests of test/core as plain functions, which can run again and again in one process.
import { globSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { compileFunction } from "node:vm";
import { build } from "esbuild";
import { expect } from "vitest";

export interface Test {
  name: string;
  run(): void;
}

/** A glob. The files that it names run against every mutant that they reach, and no others run. */
export const CHOSEN_TESTS = process.env.MUTATION_TESTS;

type Body = (...row: unknown[]) => unknown;

/** `rewrite` may change each file of src/core. The code can read `state` as the variable `mutation`. */
export async function loadSuite(rewrite: (source: string, path: string) => string, state: object) {
  const files = globSync(CHOSEN_TESTS ?? "test/core/**/*.test.ts", {
    exclude: ["**/simulation.test.ts"],
  }).sort();
  const { outputFiles } = await build({
    stdin: {
      contents: files.map((file) => `import ${JSON.stringify(`./${file}`)};`).join(""),
      resolveDir: process.cwd(),
    },
    absWorkingDir: process.cwd(),
    bundle: true,
    write: false,
    platform: "node",
    external: ["vitest"],
    banner: { js: '"use strict";' },
    minifySyntax: true,
    plugins: [
      {
        name: "rewrite",
        setup: ({ onLoad }) =>
          onLoad({ filter: /src[\\/]core[\\/]/ }, async ({ path }) => ({
            contents: rewrite(await readFile(path, "utf8"), path),
            loader: "ts",
          })),
      },
    ],
  });
  const tests: Test[] = [];
  const vitest = collectInto(tests);
  const require = createRequire(import.meta.url);
  const load = compileFunction(outputFiles[0].text, ["require", "mutation"]);
  load((name: string) => (name === "vitest" ? vitest : require(name)), state);
  return tests;
}

/** The part of Vitest that test/core uses. */
function collectInto(tests: Test[]) {
  let finishers: Body[] = [];
  const test = (name: string, body: Body | { timeout: number }) => {
    // A test that sets its own time limit is too slow to run for each mutant.
    if (typeof body !== "function") return;
    const run = () => {
      finishers = [];
      if (body() instanceof Promise) throw new Error("The mutation tester runs only synchronous tests.");
      for (const finish of finishers.reverse()) finish();
    };
    tests.push({ name, run });
  };
  return {
    expect,
    test: withEach(test),
    describe: withEach((_, body) => body()),
    onTestFinished: (finish: Body) => finishers.push(finish),
  };
}

function withEach(define: (name: string, body: Body) => unknown) {
  const each = (rows: unknown[]) => (name: string, body: Body) => {
    const isTable = rows.every(Array.isArray);
    for (const row of rows) define(name, () => body(...(isTable ? (row as unknown[]) : [row])));
  };
  return Object.assign(define, { each });
}
