// Which files are the app: those that its Dockerfile copies, less what is installed, cached or written as it runs.
import { readFileSync } from "node:fs";
import path from "node:path";
import { dockerPatterns } from "../../project/exposure.ts";
import type { ImageSource } from "../../project/images.ts";
import { readDockerfile } from "../engine/dockerfile.ts";
import { workFolderOf } from "../engine/image/stage.ts";
import type { Watched } from "./poll.ts";

const NOT_APP_FOLDER = /^(\..*|node_modules|__pycache__|venv|vendor|target|coverage|te?mp|logs?|uploads)$/;
const NOT_APP_FILE =
  /^(\.dev\.vars.*|\.DS_Store|\.#.*|.*(~|\.(log|pid|tmp|sw[a-p]|pyc|tsbuildinfo|(db|sqlite3?)(-\w+)?)))$/;
const SOURCE_FILE =
  /\.([cm]?[jt]sx?|py|rb|erb|go|rs|php|java|jar|kt|cs|exs?|lua|sh|html?|css|vue|svelte|ejs|conf|template|toml|ya?ml)$/;
/** Where builds usually leave their result. The Dockerfile only says that there is one. */
const BUILD_OUTPUTS = ["dist", "build", ".next/BUILD_ID"];

/** Whether .dockerignore leaves out a file, or with `toEnter` all that is in a folder. */
type Exclusions = (file: string, toEnter?: boolean) => boolean;

export function isSourceFile(file: string): boolean {
  return SOURCE_FILE.test(file);
}

function readOrEmpty(file: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch {
    return "";
  }
}

/** Returns a function that lists an image's files as they are at that moment. */
export function sourcesOf(image: ImageSource): () => Watched[] {
  let known: { dockerignore: string; isExcluded: Exclusions } | undefined;
  return () => {
    const dockerignore = readOrEmpty(path.join(image.context, ".dockerignore"));
    if (known?.dockerignore !== dockerignore)
      known = { dockerignore, isExcluded: exclusions(image.context, dockerignore) };
    return listSources(image, known.isExcluded);
  };
}

function listSources({ dockerfile: file, context, args }: ImageSource, isExcluded: Exclusions): Watched[] {
  const dockerfile = readOrEmpty(file);
  const stage = readDockerfile({ dockerfile, context, args });
  const folder = workFolderOf(stage) ?? context;
  const paths = [
    ...stage.entries.flatMap((entry) =>
      entry.kind === "copied" ? entry.hostPath : entry.kind === "missing" ? (entry.expectedAt ?? []) : [],
    ),
    ...(stage.skipped.length > 0 ? BUILD_OUTPUTS.map((output) => path.join(folder, output)) : []),
  ];
  const watched = [...new Set(paths)]
    .filter(
      (each) => ![/^(node_modules|\.?venv)$/, NOT_APP_FILE].some((name) => name.test(path.basename(each))),
    )
    .map((each): Watched => {
      // Build output is often in .dockerignore, but it is the app, so watch it anyway.
      const isBuilt = isExcluded(each);
      return {
        path: each,
        ignores: (inner, isFolder) =>
          (isFolder ? NOT_APP_FOLDER : NOT_APP_FILE).test(path.basename(inner)) ||
          (!isBuilt && isExcluded(inner, isFolder)),
      };
    });
  return [{ path: file }, ...watched];
}

function exclusions(context: string, dockerignore: string): Exclusions {
  const patterns = dockerPatterns(dockerignore);
  // An exception can bring back a file from inside an excluded folder, so every folder must be entered.
  const hasExceptions = /^\s*!/m.test(dockerignore);
  return (file, toEnter = false) =>
    file !== context && !(toEnter && hasExceptions) && patterns.ignores(path.relative(context, file));
}
