import { existsSync } from "node:fs";
import path from "node:path";
import { FleetError, quote } from "../protocol/errors.ts";

/** A wrangler config and the environment chosen in it. */
export interface Project {
  /** The folder that holds the config. */
  root: string;
  configPath: string;
  env: string | undefined;
}

export interface ProjectArgs {
  config?: string | undefined;
  env?: string | undefined;
}

export const CONFIG_NAMES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];

export function* ancestors(folder: string): Generator<string> {
  yield folder;
  const parent = path.dirname(folder);
  if (parent !== folder) yield* ancestors(parent);
}

/** Finds the config that wrangler would: each name in turn, in all ancestors. */
export function findProject(args: ProjectArgs, from: string = process.cwd()): Project | undefined {
  const candidates =
    args.config === undefined
      ? CONFIG_NAMES.flatMap((name) => [...ancestors(from)].map((folder) => path.join(folder, name)))
      : [path.resolve(from, args.config)];
  const configPath = candidates.find((candidate) => existsSync(candidate));
  if (configPath !== undefined) {
    return {
      root: path.dirname(configPath),
      configPath,
      env: (args.env ?? process.env.CLOUDFLARE_ENV) || undefined,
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
