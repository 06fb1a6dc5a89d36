import path from "node:path";
import { insert } from "../project/edit/text.ts";
import { exposedFiles, IGNORE_LINE, type IgnoreFile } from "../project/exposure.ts";
import type { Draft } from "./draft.ts";

/** Adds .fleetctl/ to the ignore file of a folder that wrangler uploads or builds from, if it is inside. */
export function hideTokens({ project, changes }: Draft, folder: string, ignoreFile: IgnoreFile): void {
  const file = path.resolve(project.root, folder, ignoreFile);
  if (exposedFiles(project.root, path.dirname(file), ignoreFile).length === 0) return;
  const line = `${IGNORE_LINE}\n`;
  if (!changes.exists(file)) changes.create(file, line);
  else if (!changes.text(file).trimEnd().endsWith(`\n${IGNORE_LINE}`) && changes.text(file) !== line) {
    changes.edit(file, (text) => insert(text, text.length, /(^|\n)$/.test(text) ? line : `\n${line}`));
  }
}
