// The ways in which a deploy would publish the tokens that are saved in .fleetctl/.
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { DockerfileParser, type Instruction, type ModifiableInstruction } from "dockerfile-ast";
import type { WranglerConfig } from "../project/config.ts";
import { dockerPatterns, exposedFiles, IGNORE_LINE, type IgnoreFile } from "../project/exposure.ts";
import { dockerfilesOf } from "../project/images.ts";
import { displayPath, type Project } from "../project/locate.ts";
import { error, type Finding } from "./finding.ts";

const WHAT = ".fleetctl/, where the admin token is saved";

/** `moreAssets` are folders that the command line gives wrangler. */
export function checkLeaks(project: Project, config: WranglerConfig, moreAssets: string[] = []): Finding[] {
  const directory = config.assets?.directory;
  const base = path.dirname(config.configPath ?? project.configPath);
  const assets = [...(directory === undefined ? [] : [path.resolve(base, directory)]), ...moreAssets]
    .filter((folder) => exposedFiles(project.root, folder, ".assetsignore").length > 0)
    .map((folder) =>
      error(
        "assets",
        `The static assets in "${displayPath(folder)}" include ${WHAT}, so anyone could download it.`,
        fix(folder, ".assetsignore"),
      ),
    );
  const images = dockerfilesOf(config)
    .filter(({ dockerfile, context }) =>
      copiesAny(dockerfile, exposedFiles(project.root, context, ".dockerignore")),
    )
    .map(({ dockerfile, context }) =>
      error(
        "image",
        `${displayPath(dockerfile)} copies ${WHAT}, into the image.`,
        fix(context, ".dockerignore"),
      ),
    );
  return [...assets, ...images];
}

function fix(folder: string, ignoreFile: IgnoreFile): string {
  return (
    `Add the line ${IGNORE_LINE} at the end of ${displayPath(path.join(folder, ignoreFile))}. ` +
    "If it was deployed like this, deploy again and then run `fleetctl token rotate`."
  );
}

function copiesAny(dockerfile: string, files: string[]): boolean {
  if (files.length === 0 || !existsSync(dockerfile)) return false;
  const sources = DockerfileParser.parse(readFileSync(dockerfile, "utf8"))
    .getInstructions()
    .flatMap(sourcesOf);
  return sources.some((source) => {
    const pattern = path.posix.join("/", source);
    // A variable may stand for any path.
    if (pattern === "/" || source.includes("$")) return true;
    return files.some((file) => dockerPatterns(pattern).ignores(file));
  });
}

/** What an instruction takes from the build context. */
function sourcesOf(instruction: Instruction): string[] {
  const keyword = instruction.getKeyword();
  if (!["COPY", "ADD", "RUN"].includes(keyword)) return [];
  const flags = (instruction as ModifiableInstruction)
    .getFlags()
    .map((flag) => `--${flag.getName()}=${flag.getValue()}`);
  if (keyword === "RUN") {
    return flags
      .filter((flag) => flag.startsWith("--mount=") && !/[=,](from=|type=(?!bind))/.test(flag))
      .map((flag) => /[=,](?:source|src)=([^,]*)/.exec(flag)?.[1] ?? ".");
  }
  if (flags.some((flag) => flag.startsWith("--from="))) return [];
  const text = instruction
    .getArguments()
    .map((argument) => argument.getValue())
    .join(" ");
  const words = [...text.replace(/^\[(\s*".*)\]$/, "$1").matchAll(/"([^"]*)",?|'([^']*)'|(\S+)/g)];
  return words
    .slice(0, -1)
    .map(([, double, single, bare]) => double ?? single ?? bare ?? "")
    .filter((source) => !source.includes("://"));
}
