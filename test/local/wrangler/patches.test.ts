import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { expect, test } from "vitest";
import { wranglerPatches } from "../../../src/local/wrangler/patches.ts";

const wrangler = createRequire(import.meta.url).resolve("wrangler");
const miniflare = createRequire(wrangler).resolve("miniflare");

test.each(wranglerPatches({ pullsImages: false, reloadFile: "reload" }))(
  "the pinned wrangler has exactly one $find",
  ({ file, find }) => {
    const folder = file.startsWith("/workers/") ? path.dirname(miniflare) : path.join(wrangler, "../..");
    expect(readFileSync(path.join(folder, file), "utf8").split(find)).toHaveLength(2);
  },
);
