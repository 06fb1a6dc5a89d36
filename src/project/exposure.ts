// Whether a folder that wrangler uploads or builds from would take in .fleetctl/, where tokens are saved.
import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import path from "node:path";
import { PRIVATE_FOLDER } from "./locate.ts";

/** Wrangler pipes a Dockerfile to Docker, so a `Dockerfile.dockerignore` does not count. */
export type IgnoreFile = ".assetsignore" | ".dockerignore";

/** Means the same in both files. */
export const IGNORE_LINE = `**/${PRIVATE_FOLDER}`;

/** A first deploy writes these after the check. */
const FUTURE_FILES = ["wrangler.deployed.json", "wrangler.deployed.json.0.old"];

/** The private files of the project at `root` that `folder` holds and does not ignore, relative to it. */
export function exposedFiles(root: string, folder: string, ignoreFile: IgnoreFile): string[] {
  const saved = path.join(real(root), PRIVATE_FOLDER);
  const route = path.relative(real(folder), saved);
  if (route.split(path.sep)[0] === ".." || path.isAbsolute(route)) return [];
  const listFile = path.join(folder, ignoreFile);
  const lines = existsSync(listFile) ? new TextDecoder().decode(readFileSync(listFile)).split("\n") : [];
  const rules = lines.filter((line) => /^(?!#)\s*\S/.test(line)).map(RULE_READERS[ignoreFile]);
  return [...FUTURE_FILES, ...(existsSync(saved) ? readdirSync(saved) : [])]
    .filter((name) => name !== ".gitignore")
    .map((name) => path.join(route, name).split(path.sep).join("/"))
    .filter((file) => !rules.findLast(({ pattern }) => covers(pattern, file))?.ignores);
}

/** Whether `pattern` matches `file` or a folder above it, as Docker's patterns do. */
export function covers(pattern: string, file: string): boolean {
  // Node's globs pass over names that begin with a dot, and know braces and groups.
  const undotted = (text: string): string => text.replace(/(^|\/)\./g, "$1·");
  const cleaned = path.posix.join(".", path.posix.join("/", pattern)).replace(/\/$/, "");
  const glob = undotted(cleaned).replace(/[{(]/g, "\0");
  const parts = undotted(file).split("/");
  return (
    cleaned === "." || parts.some((_, at) => path.posix.matchesGlob(parts.slice(0, at + 1).join("/"), glob))
  );
}

interface Rule {
  pattern: string;
  ignores: boolean;
}

function ruleOf(line: string): Rule {
  const pattern = line.replace(/^!/, "");
  // As a source of COPY a dot is everything, and here it is nothing.
  return { pattern: /^[./]*$/.test(pattern) ? "\0" : pattern, ignores: pattern === line };
}

const RULE_READERS: Record<IgnoreFile, (line: string) => Rule> = {
  ".dockerignore": (line) => ruleOf(line.trim()),
  // Git's syntax: a bare name holds at any depth, a last slash means a folder, and "./" matches nothing.
  ".assetsignore"(line) {
    const { pattern, ignores } = ruleOf(line.trimEnd());
    const anchored = /\/./.test(pattern) ? pattern.replace(/^\.\//, "\0") : `**/${pattern}`;
    return { pattern: anchored.replace(/\/$/, "/*"), ignores };
  },
};

/** A link may lead to the project, and a new project's folder is yet to be made. */
function real(folder: string): string {
  const absolute = path.resolve(folder);
  return existsSync(absolute)
    ? realpathSync.native(absolute)
    : path.join(real(path.dirname(absolute)), path.basename(absolute));
}
