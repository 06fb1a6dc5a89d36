import path from "node:path";
import type { Unstable_Config } from "wrangler";
import { FleetError, quote } from "../protocol/errors.ts";
import type { Project } from "./locate.ts";
import { withWrangler } from "./wrangler-library.ts";

/** A config as wrangler sees it: one environment, with defaults filled in and paths made absolute. */
export type WranglerConfig = Unstable_Config;

export interface ReadOptions {
  /**
   * Follow `.wrangler/deploy/config.json` to the config that a framework's build wrote, as
   * `wrangler dev` and `wrangler deploy` do unless they are given `--config`. The result's
   * `configPath` then differs from its `userConfigPath`.
   */
  followRedirect?: boolean;
}

/** Reads the project's config with wrangler's own reader. */
export async function readConfig(project: Project, options: ReadOptions = {}): Promise<WranglerConfig> {
  const config = await read(project, options);
  if (options.followRedirect) await requireBuild(project, config);
  return config;
}

/** Requires a build that includes the fleet. Otherwise a later error would wrongly blame the config. */
async function requireBuild(project: Project, config: WranglerConfig): Promise<void> {
  const hint = "Run the project's build, such as `npm run build`, and then this again.";
  const name = path.basename(project.configPath);
  if (config.configPath === config.userConfigPath) {
    if (config.assets === undefined || config.assets.directory !== undefined) return;
    throw new FleetError(
      "invalid_config",
      `${name} leaves assets.directory to a build, and there is none.`,
      hint,
    );
  }
  if (config.containers?.length || !(await read(project, {})).containers?.length) return;
  const built = path.relative(".", config.configPath ?? "");
  throw new FleetError("invalid_config", `${name} has containers, but the build in ${built} has none.`, hint);
}

/** Refuses an unknown environment, for which wrangler would silently take the top level's settings. */
export function checkEnvironment({ env }: Project, config: WranglerConfig): void {
  const isBuilt = config.configPath !== config.userConfigPath;
  if (
    env === undefined ||
    (isBuilt ? config.targetEnvironment === env : config.definedEnvironments?.includes(env))
  )
    return;
  throw new FleetError(
    "invalid_config",
    `The ${isBuilt ? "last build was not for the" : "wrangler config has no"} environment ${quote(env)}.`,
    isBuilt ? `Build again with CLOUDFLARE_ENV=${env}.` : `Add it with \`fleetctl init --env ${env}\`.`,
  );
}

async function read(project: Project, options: ReadOptions): Promise<WranglerConfig> {
  // Wrangler follows a redirect only when it looks for the config itself, starting beside `script`.
  const where = options.followRedirect ? { script: project.configPath } : { config: project.configPath };
  try {
    return withWrangler(({ unstable_readConfig }) =>
      unstable_readConfig(
        { ...where, env: project.env ?? "" },
        { hideWarnings: true, useRedirectIfAvailable: true },
      ),
    );
  } catch (error) {
    const { configError } = await import("./config-error.ts");
    throw configError(project.configPath, error);
  }
}
