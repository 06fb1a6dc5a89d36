// Which files are a Worker's source.
import { type Dirent, readdirSync } from "node:fs";
import path from "node:path";
import { SOURCE_FILE } from "./syntax.ts";

/** Folders that hold what was built or fetched, never the Worker's source. */
export const BUILT_FOLDER = /^(\..*|node_modules|dist|build|out|target)$/;
const TESTS = /^(tests?|__tests__|e2e)$|\.(test|spec)\./;

/** The files under the config's folder, and under the entry's if that is elsewhere. Tests are left out. */
export function sourceFiles(root: string, main: string | undefined, pattern: RegExp = SOURCE_FILE): string[] {
  const entryFolder = path.dirname(path.resolve(root, main ?? "index.js"));
  const isOutside = path.relative(root, entryFolder).startsWith("..");
  return (isOutside ? [root, entryFolder] : [root]).flatMap((folder) => filesUnder(folder, pattern));
}

/** Leaves out folders that are Workers of their own, and looks no deeper than a fleet is likely to be. */
function filesUnder(folder: string, pattern: RegExp, depth = 0): string[] {
  const entries = depth > 5 ? [] : entriesOf(folder);
  if (depth > 0 && entries.some(({ name }) => /^wrangler\.(jsonc?|toml)$/.test(name))) return [];
  return entries.flatMap((entry) => {
    const file = path.join(folder, entry.name);
    if (BUILT_FOLDER.test(entry.name) || TESTS.test(entry.name)) return [];
    if (entry.isDirectory()) return filesUnder(file, pattern, depth + 1);
    return entry.isFile() && pattern.test(entry.name) ? [file] : [];
  });
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    // The folder does not exist yet, or is unreadable, as a database's volume may be.
    return [];
  }
}
