import * as fc from "fast-check";
import { parse } from "jsonc-parser";
import { getStaticTOMLValue, parseTOML } from "toml-eslint-parser";
import { expect, test } from "vitest";
import { APPEND } from "../../../src/project/edit/format.ts";
import { json } from "../../../src/project/edit/json.ts";
import { toml } from "../../../src/project/edit/toml.ts";

test.each([
  ['{ "a": 1 }', ["b"], '{ "a": 1, "b": 2 }'],
  ['{ "a": [1,] }', ["a", APPEND], '{ "a": [1, 2,] }'],
  ['{\n  "a": 1 // one\n}', ["b"], '{\n  "a": 1, // one\n  "b": 2\n}'],
  ['{\n\t"a": 1,\n\t// "c": 3,\n\n}', ["b"], '{\n\t"a": 1,\n\t// "c": 3,\n\t"b": 2,\n\n}'],
  ['{\n  "a": {}\n}', ["a", "b", "c"], '{\n  "a": {\n    "b": {\n      "c": 2\n    }\n  }\n}'],
  ['{\n  "a": [\n    // none yet\n  ]\n}', ["a", APPEND], '{\n  "a": [\n    // none yet\n    2\n  ]\n}'],
  ['{ "a": /* old */ 1 }', ["a"], '{ "a": /* old */ 2 }'],
])("JSON %j with 2 at %j", (before, path, after) => {
  expect(json.set(before, path, 2)).toBe(after);
});

test.each([
  ["[v]\n  a = 1 # one\n\n[w]\n", ["v", "b"], 2, "[v]\n  a = 1 # one\n  b = 2\n\n[w]\n"],
  ["v.a = 1\n[w]\n", ["v", "b"], 2, "v.a = 1\nv.b = 2\n[w]\n"],
  ["[w]\n", ["b"], 2, "b = 2\n[w]\n"],
  ["v = { a.b = 1 }", ["v", "a", "c"], 2, "v = { a.b = 1, a.c = 2 }"],
  ["v = [\n  1 # one, two\n]", ["v", APPEND], 2, "v = [\n  1, # one, two\n  2\n]"],
  [
    "[[v]]\na = 1\n# b = 1\n\n# w\n[w]",
    ["v", APPEND],
    { a: 2 },
    "[[v]]\na = 1\n# b = 1\n\n[[v]]\na = 2\n\n# w\n[w]",
  ],
  ["a = 1", ["e", "x y"], { b: { c: [2] } }, 'a = 1\n\n[e."x y"]\nb = { c = [2] }'],
])("TOML %j with a value at %j", (before, path, value, after) => {
  expect(toml.set(before, path, value)).toBe(after);
});

function readJson(text) {
  const errors = [];
  const value = parse(text, errors, { allowTrailingComma: true });
  expect(errors).toEqual([]);
  return value;
}

const gap = fc.constantFrom("", " ", "\n", "\r\n\t", " // a }, b\n", "/* ], */", "\n  /*\n{ */");
const jsonDocuments = fc
  .tuple(fc.array(gap, { minLength: 12, maxLength: 12 }), fc.constantFrom("", ","), fc.boolean())
  .map(([gaps, comma, isEmpty]) => {
    const [element, pair] = isEmpty ? ["", ""] : [`{}~${comma}`, `"x":1~${comma}`];
    return `~{~"t":{~"list":[~${element}~]~},"v":{~${pair}~}~${comma}~}`.replaceAll("~", () => gaps.pop());
  });
const tomlDocuments = fc
  .tuple(
    fc.constantFrom(
      "",
      "t = { list = [] }",
      "t.list = [{}, # ],\n]",
      "[[t.list]]\n[t.list.sub]",
      "[t]\nlist = [\n{}]",
    ),
    fc.constantFrom("", "v = {}", "v.x = 1", "[v] # c", "[v.sub]\nx = 1", "[v]\nx = '''\n[t]'''"),
  )
  .map(
    (parts) => `a = 1\n${parts.toSorted((a, b) => Number(a[0] === "[") - Number(b[0] === "[")).join("\n")}`,
  );
const edit = fc.oneof(
  fc.tuple(fc.constantFrom(["t", "list", APPEND], ["e", "x", "list", APPEND]), fc.record({ k: fc.nat() })),
  fc.tuple(fc.constantFrom(["v", "y"], ["t", "z"], ["e", "x", "v", "y"], ["top"]), fc.string()),
);

test.each([
  ["JSON", json, jsonDocuments, readJson],
  ["TOML", toml, tomlDocuments, (text) => getStaticTOMLValue(parseTOML(text))],
])("however %s is laid out, edits change just what they name", (_, format, documents, read) => {
  fc.assert(
    fc.property(documents, fc.array(edit, { maxLength: 6 }), (original, edits) => {
      const expected = read(original);
      let text = original;
      for (const [path, value] of edits) {
        text = format.set(text, path, value);
        let holder = expected;
        for (const [depth, key] of path.slice(0, -1).entries()) {
          holder[key] ??= path[depth + 1] === APPEND ? [] : {};
          holder = holder[key];
        }
        holder[path.at(-1) === APPEND ? holder.length : path.at(-1)] = value;
      }
      expect(read(text)).toEqual(expected);
    }),
    { numRuns: 500 },
  );
});
