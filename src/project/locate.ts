import { existsSync } from "node:fs";
import path from "node:path";
import { FleetError, quote } from "../protocol/errors.ts";
import { type EnvFileArgs, wranglerVariable } from "./env-files.ts";

/** A wrangler config and the environment chosen in it. */
export interface Project {
  /** The folder that holds the config. */
  root: string;
  configPath: string;
  env: string | undefined;
}

export interface ProjectArgs extends EnvFileArgs {
  config?: string | undefined;
}

/** Beside the wrangler config. Saved targets and tokens are kept in it. */
export const PRIVATE_FOLDER = ".fleetctl";

export const CONFIG_NAMES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];

/** Wrangler reads this format only behind a hidden flag, and its config reader finds nothing in it. */
export const TYPESCRIPT_CONFIG = "cloudflare.config.ts";

/** A path as messages show it: relative to the current folder. */
export function displayPath(file: string): string {
  return path.relative(".", file) || ".";
}

export function* ancestors(folder: string): Generator<string> {
  yield folder;
  const parent = path.dirname(folder);
  if (parent !== folder) yield* ancestors(parent);
}

/** `--env`, where an empty one is the top level, or else CLOUDFLARE_ENV. */
export function chosenEnvironment(args: ProjectArgs, from: string): string | undefined {
  return (args.env ?? wranglerVariable("CLOUDFLARE_ENV", args, from)) || undefined;
}

/** The project that a command works on. Refuses a Worker that is declared in a format that fleetctl cannot read. */
export function findProject(args: ProjectArgs, from: string = process.cwd()): Project | undefined {
  const project = findWranglerProject(args, from);
  if (project && path.basename(project.configPath) === TYPESCRIPT_CONFIG)
    refuseTypeScriptConfig(project.root);
  if (args.config !== undefined) return project;
  // Otherwise the command would go to some other Worker, whose config is further up.
  for (const folder of ancestors(from)) {
    if (CONFIG_NAMES.some((name) => existsSync(path.join(folder, name)))) break;
    refuseTypeScriptConfig(folder);
  }
  return project;
}

export function refuseTypeScriptConfig(folder: string): void {
  const file = path.join(folder, TYPESCRIPT_CONFIG);
  if (!existsSync(file)) return;
  throw new FleetError(
    "invalid_config",
    `This Worker is declared in ${displayPath(file)}, which fleetctl cannot read yet. Nothing was changed.`,
    "Declare it in a wrangler.jsonc in that folder, or give the fleet a Worker of its own with `fleetctl init FOLDER`.",
  );
}

/** A warning for a project that has both formats, since only the wrangler config is read and edited. */
export function unreadConfigWarning({ root, configPath }: Project): string | undefined {
  const file = path.join(root, TYPESCRIPT_CONFIG);
  if (!existsSync(file)) return undefined;
  return `fleetctl uses ${displayPath(configPath)} and cannot read ${displayPath(file)}, so a deploy from that file may lack the fleet.`;
}

/** Finds the config that wrangler would: each name in turn, in all ancestors. */
export function findWranglerProject(args: ProjectArgs, from: string = process.cwd()): Project | undefined {
  const candidates =
    args.config === undefined
      ? CONFIG_NAMES.flatMap((name) => [...ancestors(from)].map((folder) => path.join(folder, name)))
      : [path.resolve(from, args.config)];
  const configPath = candidates.find((candidate) => existsSync(candidate));
  if (configPath !== undefined) {
    return {
      root: path.dirname(configPath),
      configPath,
      env: chosenEnvironment(args, from),
    };
  }
  if (args.config === undefined) return undefined;
  throw new FleetError("usage", `There is no file at --config ${quote(args.config)}.`, "Check the path.");
}

export function requireProject(args: ProjectArgs): Project {
  const project = findProject(args);
  if (project) return project;
  throw new FleetError(
    "usage",
    `There is no wrangler config in ${process.cwd()} or above it.`,
    "Go to your project, pass --config, or make one with `fleetctl init`.",
  );
}
