import { globSync, readFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT } from "../support/links.ts";

const read = (file) => readFileSync(path.join(CHECKOUT, file), "utf8");

test("the code in the manual's recipes is the code that these tests run", () => {
  const tested = globSync("e2e/apps/{recipes/*,servers/*/{Dockerfile,*.conf}}", { cwd: CHECKOUT }).map(read);
  const blocks = read("docs/apps.md").matchAll(/^```(?:ts|dockerfile|nginx)\n(.*?)^```/gms);
  const recipes = Array.from(blocks, ([, code]) => code);
  expect(recipes).not.toEqual([]);
  expect(recipes.filter((code) => !tested.some((file) => file.includes(code)))).toEqual([]);
});
