// What the arguments that are handed to wrangler put in place of the config's values.
import { parseArgs } from "node:util";

/** Folders that wrangler may serve as static assets: `--assets`, or a bare path. */
export function assetFoldersIn(args: string[]): string[] {
  const { values, positionals } = parseArgs({ args, strict: false, options: { assets: { type: "string" } } });
  return [values.assets, ...positionals].filter((word) => typeof word === "string");
}
