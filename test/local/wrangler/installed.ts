import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { wranglerPatches } from "../../../src/local/wrangler/patches.ts";

/** The patches that do not find exactly one place in the wrangler that `file` would import. */
export function misplacedPatches(file) {
  const wrangler = createRequire(file).resolve("wrangler");
  const miniflare = createRequire(wrangler).resolve("miniflare");
  return wranglerPatches({ pullsImages: false, reloadFile: "reload" }).filter((patch) => {
    const folder = patch.file.startsWith("/workers/")
      ? path.dirname(miniflare)
      : path.join(wrangler, "../..");
    return readFileSync(path.join(folder, patch.file), "utf8").split(patch.find).length !== 2;
  });
}
