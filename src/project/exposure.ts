// Whether a folder that wrangler uploads or builds from would take in .fleetctl/, where tokens are saved.
import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import path from "node:path";
import dockerignore from "@balena/dockerignore";
import ignore from "ignore";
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
  const list = existsSync(listFile) ? new TextDecoder().decode(readFileSync(listFile)) : "";
  const rules = ignoreFile === ".dockerignore" ? dockerPatterns(list) : ignore.default().add(list);
  return [...FUTURE_FILES, ...(existsSync(saved) ? readdirSync(saved) : [])]
    .filter((name) => name !== ".gitignore")
    .map((name) => path.join(route, name).split(path.sep).join("/"))
    .filter((file) => !rules.ignores(file));
}

/** Matches a path, or a folder above it, against the lines of a .dockerignore or a source of COPY. */
export function dockerPatterns(text: string): { ignores(file: string): boolean } {
  const matcher = (lines: string[]) => dockerignore.default({ ignorecase: false }).add(lines);
  // The library would read these characters as a regular expression, and Docker takes them literally.
  const lines = text.replace(/[()+{}|]/g, "[$&]").split("\n");
  const isValid = (line: string): boolean => {
    try {
      matcher([line]).ignores("file");
      return true;
    } catch {
      return false;
    }
  };
  return matcher(lines.filter(isValid));
}

/** Resolves symbolic links, also for a folder that does not exist yet. */
function real(folder: string): string {
  const absolute = path.resolve(folder);
  return existsSync(absolute)
    ? realpathSync.native(absolute)
    : path.join(real(path.dirname(absolute)), path.basename(absolute));
}
