import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { type Files, makeProject } from "../../../e2e/support/project.ts";
import { pollChanges } from "../../../src/local/watch/poll.ts";
import { sourcesOf } from "../../../src/local/watch/sources.ts";

/** Which of `written` count as changed, in a project that began with `files`. */
async function changedOf(files: Files, written: string[]): Promise<string[]> {
  const { root, write, remove } = makeProject(files);
  const stop = new AbortController();
  onTestFinished(() => {
    stop.abort();
    remove();
  });
  const list = sourcesOf({
    className: "App",
    dockerfile: path.join(root, "Dockerfile"),
    context: root,
    args: {},
  });
  const changes = await pollChanges(list, stop.signal);
  write(Object.fromEntries(written.map((file) => [file, "new"])));
  const { value = [] } = await changes.next();
  return value.map(({ file }: { file: string }) => path.relative(root, file)).sort();
}

test("leaves out packages, data, what .dockerignore lists, and what is saved unchanged", async () => {
  const files = {
    Dockerfile: "FROM node\nCOPY . .",
    ".dockerignore": "docs\n!docs/kept.md",
    "same.js": "new",
  };
  const ignored = [
    "same.js",
    "docs/a.md",
    "node_modules/a/b.js",
    ".wrangler/x.js",
    "db.sqlite3-wal",
    ".dev.vars",
  ];
  expect(await changedOf(files, [...ignored, "docs/kept.md", "lib/a.py"])).toEqual([
    "docs/kept.md",
    "lib/a.py",
  ]);
});

test("sees a new file that a pattern of COPY matches, and no other", async () => {
  const files = { Dockerfile: "FROM node\nCOPY *.mjs ./", "server.mjs": "" };
  expect(await changedOf(files, ["new.mjs", "notes.md"])).toEqual(["new.mjs"]);
});

test("sees the first build, though .dockerignore lists its folder", async () => {
  const files = {
    Dockerfile: "FROM node\nWORKDIR /app\nCOPY . .\nRUN npm run build",
    ".dockerignore": "dist",
  };
  expect(await changedOf(files, ["dist/main.js"])).toEqual(["dist/main.js"]);
});
