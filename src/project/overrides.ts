// What the arguments that are handed to wrangler put in place of the config's values.
import { parseArgs } from "node:util";
import type { Compatibility } from "./compatibility.ts";

/** Folders that wrangler may serve as static assets: `--assets`, or a bare path. */
export function assetFoldersIn(args: string[]): string[] {
  const { values, positionals } = parseArgs({ args, strict: false, options: { assets: { type: "string" } } });
  return [values.assets, ...positionals].filter((word) => typeof word === "string");
}

export function compatibilityWith(args: string[], config: Compatibility): Compatibility {
  const options = { "compatibility-date": { type: "string" } } as const;
  const { values, tokens } = parseArgs({ args, strict: false, tokens: true, options });
  // The flags are a list that runs up to the next option.
  const flags: string[] = [];
  let isInList = false;
  for (const token of tokens) {
    if (token.kind === "option") isInList = /^compatibility-flags?$/.test(token.name);
    if (isInList && "value" in token && token.value !== undefined) flags.push(token.value);
  }
  return {
    compatibility_date: values["compatibility-date"]?.toString() ?? config.compatibility_date,
    compatibility_flags: flags.length > 0 ? flags : config.compatibility_flags,
  };
}
