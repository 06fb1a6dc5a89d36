import { existsSync } from "node:fs";
import path from "node:path";
import { inShell, shellQuote } from "../shell.ts";
import { type Command, hostPathOf, readDockerfile, type Stage, workFolderOf } from "./dockerfile.ts";
import type { ImageRequest, Launch } from "./types.ts";

const NAME_A_COMMAND = 'Name what starts the app with --command "…", or use --engine docker.';
const IMAGE_BIN_FOLDERS = ["/usr/local/bin", "/usr/bin", "/bin"];
/** A word of a script that the shell would leave as it is. */
const PLAIN_WORD = /(?<=^|\s)[\w./@-]+(?=$|[\s;])/g;

/**
 * The process that an image's Dockerfile describes, with the image's paths turned into this machine's.
 * `override` is a script to run in the current folder instead.
 */
export function launchFromBuild({ build, entrypoint }: ImageRequest, override?: string): Launch {
  const overridden =
    override === undefined ? undefined : { folder: process.cwd(), command: inShell(override) };
  if (!build) {
    if (overridden) return overridden;
    throw new Error(`Its image comes from a registry, so there is no Dockerfile to read. ${NAME_A_COMMAND}`);
  }
  const stage = readDockerfile(build);
  const folder = workFolderOf(stage) ?? build.context;
  const image = {
    env: localEnv(stage),
    hostPath: (imagePath: string) =>
      path.posix.resolve(stage.workDir, imagePath) === stage.workDir ? folder : hostPathOf(stage, imagePath),
  };
  if (overridden) return { ...image, ...overridden };
  const command = entrypoint ?? imageCommand(stage);
  if (command.length === 0) throw new Error(`Its Dockerfile has no CMD or ENTRYPOINT. ${NAME_A_COMMAND}`);
  return { ...image, folder, command: localCommand(command, stage, folder) };
}

function imageCommand({ entrypoint = [], cmd = [] }: Stage): string[] {
  const words = (command: Command): string[] => (typeof command === "string" ? inShell(command) : command);
  // An ENTRYPOINT in shell form takes no arguments.
  return typeof entrypoint === "string" ? words(entrypoint) : [...entrypoint, ...words(cmd)];
}

function localCommand([program = "", ...args]: string[], stage: Stage, folder: string): string[] {
  /** Where the file that `word` names really is, if `word` would miss it. */
  const moved = (word: string): string | undefined => {
    const hostPath = word === "" || word === "/" ? undefined : hostPathOf(stage, word);
    return hostPath === path.resolve(folder, word) ? undefined : hostPath;
  };
  const inScript = (script: string): string =>
    script.replace(PLAIN_WORD, (word) => {
      const hostPath = moved(word);
      return hostPath === undefined ? word : shellQuote(hostPath);
    });
  const isScript = (index: number): boolean => program.endsWith("sh") && args[index - 1] === "-c";
  return [
    localProgram(program, stage),
    ...args.map((word, index) => (isScript(index) ? inScript(word) : (moved(word) ?? word))),
  ];
}

function localProgram(program: string, stage: Stage): string {
  const places = program.includes("/") ? [program] : IMAGE_BIN_FOLDERS.map((bin) => `${bin}/${program}`);
  const copied = places.map((place) => hostPathOf(stage, place)).find(Boolean);
  if (copied) return copied;
  // What the base image has at /usr/local/bin/node is whatever `node` is here.
  const name = path.basename(program);
  return path.isAbsolute(program) && (name === "node" || !existsSync(program)) ? name : program;
}

function localEnv(stage: Stage): Record<string, string> {
  const local = (value: string): string | undefined =>
    /^\/./.test(value) ? hostPathOf(stage, value) : undefined;
  return Object.fromEntries(
    Object.entries(stage.env).map(([name, value]) => [
      name,
      name === "PATH" ? value.split(":").map(local).filter(Boolean).join(":") : (local(value) ?? value),
    ]),
  );
}
