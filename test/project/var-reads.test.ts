import { mkdirSync, symlinkSync } from "node:fs";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeProject } from "../../e2e/support/project.ts";
import { findVarReads } from "../../src/project/source/var-reads.ts";

function projectWith(files) {
  const project = makeProject(files);
  onTestFinished(project.remove);
  return project.root;
}

const readsIn = (files) => findVarReads(projectWith(files), "src/index.ts");

test.each([
  ["src/index.ts", "parseInt(env.HEADROOM)"],
  ["src/index.ts", "c.env?.HEADROOM"],
  ["src/index.ts", 'bindings["HEADROOM"]'],
  ["src/index.ts", "setting(env, `HEADROOM`)"],
  ["src/index.ts", "function f({ HEADROOM: spare = 1 }) {}"],
  ["src/index.ts", "z.object({ HEADROOM: z.string() }).parse(env)"],
  ["src/index.ts", 'import { HEADROOM } from "$env/static/private"'],
  ["src/lib/limits.cjs", "exports.spare = process.env.HEADROOM"],
  ["src/page.svelte", "<p>{platform.env.HEADROOM}</p>"],
  ["src/index.ts", "env.HEADROOM +* broken"],
])("%s reads a var with %s", (file, code) => {
  expect(readsIn({ [file]: `\n${code}` }).named.get("HEADROOM")).toContain(`${file}:2`);
});

test.each([
  ["src/index.ts", "// env.HEADROOM"],
  ["src/index.ts", "const HEADROOM = 3; use(HEADROOM, list[HEADROOM])"],
  ["src/index.ts", 'import { HEADROOM } from "./limits"'],
  ["src/index.ts", "interface Env { HEADROOM: string }"],
  ["worker-configuration.d.ts", 'type Vars = Pick<Env, "HEADROOM">'],
  ["test/index.test.ts", "env.HEADROOM"],
])("%s reads none with %s", (file, code) => {
  expect([...readsIn({ [file]: code }).named]).toEqual([]);
});

test.each([
  ["class A { envVars = { ...this.env } }", true],
  ["class A { envVars = env as any }", true],
  ["this.envVars = env", true],
  ["Object.fromEntries(Object.entries(c.env))", true],
  ["for (const name in env) use(name)", true],
  ["app.fetch(request, env)", false],
  ["spawn(command, { env: { ...process.env } })", false],
])("whether %s takes every var is %s", (code, takesAll) => {
  expect(readsIn({ "src/index.ts": code }).whole !== undefined).toBe(takesAll);
});

test("imports lead to other folders and to workspace packages, but not to installed ones", () => {
  const root = projectWith({
    "worker/src/index.ts": 'import "../../common/a.js"; import "@shop/limits/b"; import "other";',
    "common/a.ts": 'export * from "./deep"; env.A',
    "common/deep/index.ts": 'import "../a"; env.DEEP',
    "common/unused.ts": "env.UNUSED",
    "limits/src/b.ts": "env.B",
    "node_modules/other/index.js": "env.OTHER",
  });
  mkdirSync(path.join(root, "node_modules/@shop"));
  symlinkSync(path.join(root, "limits"), path.join(root, "node_modules/@shop/limits"), "junction");
  const { named } = findVarReads(path.join(root, "worker"), "src/index.ts");
  expect([...named.keys()].sort()).toEqual(["A", "B", "DEEP"]);
});
