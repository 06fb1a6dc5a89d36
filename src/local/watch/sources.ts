// Which files are the app: those that its Dockerfile copies, less what is installed, cached or written as it runs.
import { readFileSync } from "node:fs";
import path from "node:path";
import type { ImageSource } from "../../deploy/doctor/images.ts";
import { covers } from "../../project/exposure.ts";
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

/** Returns a function that lists an image's files. It reads the Dockerfile anew when that has changed. */
export function sourcesOf(image: ImageSource): () => Watched[] {
  let known: { texts: string; watched: Watched[] } | undefined;
  return () => {
    const dockerfile = readOrEmpty(image.dockerfile);
    const dockerignore = readOrEmpty(path.join(image.context, ".dockerignore"));
    const texts = `${dockerfile}\0${dockerignore}`;
    if (known?.texts !== texts) known = { texts, watched: listSources(image, dockerfile, dockerignore) };
    return known.watched;
  };
}

function listSources(
  { dockerfile: file, context, args }: ImageSource,
  dockerfile: string,
  dockerignore: string,
): Watched[] {
  const stage = readDockerfile({ dockerfile, context, args });
  const folder = workFolderOf(stage) ?? context;
  const paths = [
    ...stage.entries.flatMap((entry) =>
      entry.kind === "copied" ? entry.hostPath : entry.kind === "missing" ? (entry.expectedAt ?? []) : [],
    ),
    ...(stage.skipped.length > 0 ? BUILD_OUTPUTS.map((output) => path.join(folder, output)) : []),
  ];
  const isExcluded = exclusions(context, dockerignore);
  const watched = [...new Set(paths)]
    .filter((each) => !/^(node_modules|\.?venv)$/.test(path.basename(each)))
    .map((each): Watched => {
      // What a build makes is kept out of the context, and is the app all the same.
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

function exclusions(context: string, dockerignore: string): (file: string, toEnter?: boolean) => boolean {
  const rules = dockerignore
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => /^[^#.]|^\.[^/]|^\.\/./.test(line));
  const hasExceptions = rules.some((rule) => rule.startsWith("!"));
  // Matching is slow, and the same files come up in every scan.
  const answers = new Map<string, boolean>();
  return (file, toEnter = false) => {
    if (file === context || (toEnter && hasExceptions)) return false;
    if (!answers.has(file)) {
      const rule = rules.findLast((each) => covers(each.replace(/^!/, ""), path.relative(context, file)));
      answers.set(file, rule !== undefined && !rule.startsWith("!"));
    }
    return answers.get(file) === true;
  };
}
