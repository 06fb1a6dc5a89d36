import { expect, test } from "vitest";
import { EditFilter } from "../../../src/local/watch/edits.ts";

function filterWithStarts() {
  const blamed: string[] = [];
  const filter = new EditFilter((file) => blamed.push(file));
  // Containers are starting from 1000 to 1100, from 2000 to 2100, and so on.
  for (let number = 1; number <= 5; number++) {
    const event = { fleet: "app", seq: 0, reason: "", container: `container-${number}` };
    filter.note({ ...event, type: "container.created", at: number * 1000 });
    filter.note({ ...event, type: "container.ready", at: number * 1000 + 100 });
  }
  const isEdit = (modifiedAt: number) => filter.isEdit({ file: "env.js", modifiedAt, isNew: false }, false);
  return { filter, blamed, isEdit };
}

test("a file that every start writes stops replacing containers, until somebody edits it", () => {
  const { blamed, isEdit } = filterWithStarts();
  expect([1050, 2050, 3050, 4050, 4500].map(isEdit)).toEqual([true, true, false, false, true]);
  expect(blamed).toEqual(["env.js"]);
});

test("edits that fall into a start now and then all count", () => {
  const { blamed, isEdit } = filterWithStarts();
  expect([1050, 2050, 2500, 3050, 4050].map(isEdit)).not.toContain(false);
  expect(blamed).toEqual([]);
});

test.each([
  ["routes/new.ts", false, true],
  ["data.json", false, false],
  ["server", true, true],
])("the new file %s, which the Dockerfile names: %s, is an edit: %s", (file, isNamed, expected) => {
  const { filter } = filterWithStarts();
  const results = [true, false].map((isNew) => filter.isEdit({ file, modifiedAt: 0, isNew }, isNamed));
  expect(results).toEqual([expected, expected]);
});
