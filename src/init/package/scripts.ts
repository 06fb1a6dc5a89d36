// Finds and updates the package.json scripts that a new config or entry affects.
import path from "node:path";
import type { Draft } from "../draft.ts";
import { type Manifest, readManifest } from "./manifest.ts";

/** The script that writes the Worker's types, which a build may refuse to go on without. */
export function typesScript({ scripts = {} }: Manifest): string | undefined {
  return Object.keys(scripts).find((name) => /^wrangler types\b(?!.*(--check|&&))/.test(scripts[name] ?? ""));
}

/** A script that hands wrangler the old entry would run a Worker that lacks the fleet's classes. */
export function repointScripts(draft: Draft, folder: string, from: string, to: string): void {
  const file = path.join(folder, "package.json");
  const isOldEntry = (word: string): boolean => path.posix.normalize(word) === path.posix.normalize(from);
  for (const [name, script] of Object.entries(readManifest(draft, file).scripts ?? {})) {
    const repointed = script.replace(/\bwrangler [^&|;]*/g, (command) =>
      command.replace(/\S+/g, (word) => (isOldEntry(word) ? to : word)),
    );
    if (repointed !== script) draft.set(["scripts", name], repointed, file);
  }
}
