// The vars that the Worker gets under `dev`.
import path from "node:path";
import type { WranglerConfig } from "../project/config.ts";
import { envFilesOf } from "../project/env-files.ts";
import type { Vars } from "../project/fleets.ts";
import type { Project } from "../project/locate.ts";
import { withWrangler } from "../project/wrangler-library.ts";
import { FleetError, messageOf, quote } from "../protocol/errors.ts";
import { tokenFromEnvironment } from "../target/saved.ts";

export function readVarFlags(flags: string[]): Record<string, string> {
  return Object.fromEntries(
    flags.map((flag) => {
      const [, key, value] = /^([^:=\s]+):(.*)$/s.exec(flag) ?? [];
      if (key !== undefined && value !== undefined) return [key, value];
      // Only the name is repeated, because the rest may be a secret.
      const name = /^\w*/.exec(flag)?.[0] || "KEY";
      throw new FleetError(
        "usage",
        `--var ${quote(name)} is not followed by a colon.`,
        `Write --var ${name}:VALUE.`,
      );
    }),
  );
}

/** The config's vars under those of .dev.vars or .env, by wrangler's own rules. */
export function projectVars(project: Project, config: WranglerConfig, envFiles: string[] | undefined): Vars {
  try {
    const bindings = withWrangler((wrangler) =>
      wrangler.unstable_getVarsForDev(project.configPath, envFiles, config.vars, project.env, true),
    );
    return Object.fromEntries(Object.entries(bindings).map(([name, { value }]) => [name, value]));
  } catch (cause) {
    const message = `Wrangler cannot read the local vars. ${messageOf(cause)}`;
    throw new FleetError("invalid_config", message, "Mend .dev.vars and run this again.", { cause });
  }
}

/** Every file from which wrangler may take local vars. */
export function varFiles({ configPath, env }: Project, envFiles: string[] | undefined): string[] {
  const devVars = envFiles ? [] : [".dev.vars", ...(env ? [`.dev.vars.${env}`] : [])];
  const names = [...devVars, ...envFilesOf({ env, envFiles })];
  return names.map((name) => path.resolve(path.dirname(configPath), name));
}

/** The admin token, if the user has chosen one. */
export function chosenToken(vars: Vars): string | undefined {
  const token = tokenFromEnvironment() ?? String(vars.FLEET_ADMIN_TOKEN ?? "").trim();
  if (/^[\x20-\x7e]*$/.test(token)) return token || undefined;
  throw new FleetError(
    "usage",
    "The admin token has characters that a header cannot carry.",
    "Make FLEETCTL_TOKEN, or FLEET_ADMIN_TOKEN in .dev.vars, one line of printable ASCII.",
  );
}
