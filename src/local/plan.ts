import { checkExports } from "../project/classes.ts";
import { findShortfall } from "../project/compatibility.ts";
import { readConfig, type WranglerConfig } from "../project/config.ts";
import { checkSettings, maxInstancesVars } from "../project/fleets.ts";
import { type Project, type ProjectArgs, requireProject } from "../project/locate.ts";
import { compatibilityWith } from "../project/overrides.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { chooseEngine, type EngineName } from "./choose.ts";
import { chosenToken, projectVars, readVarFlags } from "./vars.ts";
import { readWranglerFlags, type WranglerFlags } from "./wrangler/flags.ts";

export interface DevOptions extends ProjectArgs {
  port: number | undefined;
  engine: EngineName | undefined;
  command: string | undefined;
  /** Each is KEY:VALUE. */
  vars: string[];
  fresh: boolean;
  adminPath: string;
  wranglerArgs: string[];
}

export interface Plan {
  project: Project;
  config: WranglerConfig;
  flags: WranglerFlags;
  engine: EngineName;
  /** What the Worker gets on top of the project's own vars. */
  vars: Record<string, string>;
  /** The admin token, if the user chose one. */
  token: string | undefined;
  /** The folders that --fresh deletes. */
  stale: string[];
}

/** Reads and checks everything, and changes nothing. */
export async function makePlan(options: DevOptions): Promise<Plan> {
  if (process.platform === "win32") {
    throw new FleetError(
      "failed",
      "`fleetctl dev` needs WSL on Windows, because wrangler cannot run containers there.",
      "Run it in a WSL shell. The other commands work here.",
    );
  }
  const flags = readWranglerFlags(options.wranglerArgs);
  const project = requireProject({ ...options, envFiles: flags.envFiles });
  const given = readVarFlags(options.vars);
  const config = await readConfig(project, { followRedirect: options.config === undefined });
  if (!config.containers?.length) {
    const where = project.env === undefined ? "The wrangler config" : `The environment ${quote(project.env)}`;
    throw new FleetError(
      "invalid_config",
      `${where} has no containers.`,
      "Add a fleet to it with `fleetctl init`.",
    );
  }
  const shortfall = findShortfall(compatibilityWith(options.wranglerArgs, config));
  if (shortfall) throw new FleetError("invalid_config", shortfall.message, shortfall.fix);
  const vars = { ...maxInstancesVars(config), ...given };
  const all = { ...projectVars(project, config, flags.envFiles), ...vars };
  checkSettings(config, all);
  checkExports(config);
  return {
    project,
    config,
    flags,
    vars,
    token: chosenToken(all),
    stale: options.fresh ? (await import("./fresh.ts")).fleetStateFolders(project, config, flags) : [],
    engine: await chooseEngine(options, config),
  };
}

export function wranglerArgs(options: DevOptions, { project, config, flags }: Plan, port: number): string[] {
  const hasInspectorPort = flags.hasInspectorPort || config.dev.inspector_port !== undefined;
  return [
    ...options.wranglerArgs,
    // Naming the config would switch off a framework's redirect to the one that it generated.
    ...(options.config === undefined ? [] : [`--config=${project.configPath}`]),
    // Also when empty, or CLOUDFLARE_ENV would choose.
    `--env=${project.env ?? ""}`,
    `--port=${port}`,
    // Wrangler's own choice collides when several start at once.
    ...(hasInspectorPort ? [] : ["--inspector-port=0"]),
  ];
}
