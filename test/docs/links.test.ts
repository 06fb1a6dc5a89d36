import { existsSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { PAGES, ROOT } from "./pages.ts";

/** These are in a user's project, and only look like paths of this repository. */
const USERS_FILES = ["src/index.ts", "src/fleet.ts"];

const captures = (text, pattern) => [...text.matchAll(pattern)].map(([, capture]) => capture);

/** As GitHub makes them from headings. */
function anchorsOf({ prose }) {
  return captures(prose, /^#+ (.+)$/gm).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

function leadsSomewhere(from, link) {
  const [file, anchor] = link.split("#");
  const name = file === "" ? from : path.posix.join(path.posix.dirname(from), file);
  if (anchor === undefined) return existsSync(path.join(ROOT, name));
  return PAGES.some((page) => page.name === name && anchorsOf(page).includes(anchor));
}

/** Such as "docs/cli.md: what is wrong", for every page. */
const faultsBy = (find) => PAGES.flatMap((page) => find(page).map((fault) => `${page.name}: ${fault}`));

test("every link leads to a file, and to a heading if it names one", () => {
  const broken = faultsBy(({ name, prose }) =>
    captures(prose, /\]\((?!https?:)([^)]+)\)/g).filter((link) => !leadsSomewhere(name, link)),
  );
  expect(broken).toEqual([]);
});

test("every source path that a page names exists", () => {
  const missing = faultsBy(({ prose }) =>
    captures(prose, /`((?:src|test|e2e|bench|bin|scripts|templates)\/[^`\s]*)`/g).filter(
      (file) => !USERS_FILES.includes(file) && !existsSync(path.join(ROOT, file)),
    ),
  );
  expect(missing).toEqual([]);
});

test("every test, benchmark and docs script that a page names exists", () => {
  const missing = faultsBy(({ text }) =>
    captures(text, /npm run (\w+:[\w-]+)/g).filter((script) => !(script in manifest.scripts)),
  );
  expect(missing).toEqual([]);
});

test("the README lists every page", () => {
  const [readme, ...others] = PAGES;
  expect(others.map(({ name }) => name).filter((name) => !readme.text.includes(`](${name})`))).toEqual([]);
});
