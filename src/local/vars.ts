// The vars that the Worker gets under `dev`, and the checks on them.
import type { WranglerConfig } from "../project/config.ts";
import type { Project } from "../project/locate.ts";
import { tokenFromEnvironment } from "../project/saved.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { findContradiction, readSettings, resolveSettings, settingsInVars } from "../protocol/settings.ts";
import { containerBindings } from "./classes.ts";

export type Vars = Record<string, unknown>;

/** Wrangler's, for an application that names none. */
const DEFAULT_MAX_INSTANCES = 20;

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
export async function projectVars(
  project: Project,
  config: WranglerConfig,
  envFiles: string[] | undefined,
): Promise<Vars> {
  const { unstable_getVarsForDev } = await import("wrangler");
  const bindings = unstable_getVarsForDev(project.configPath, envFiles, config.vars, project.env, true);
  return Object.fromEntries(Object.entries(bindings).map(([name, { value }]) => [name, value]));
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

/** Tells each fleet under the `default` scheduling policy its cap, which a Worker cannot see. */
export function maxInstancesVars(config: WranglerConfig): Record<string, string> {
  return Object.fromEntries(
    containerBindings(config)
      .filter(({ container }) => container.scheduling_policy !== "durable_object")
      .map(({ binding, container }) => [
        `${binding}_MAX_INSTANCES`,
        String(container.max_instances ?? DEFAULT_MAX_INSTANCES),
      ]),
  );
}

/** Refuses what the fleets would refuse, as far as that shows without running the Worker. */
export function checkSettings(config: WranglerConfig, vars: Vars): void {
  readSettings(settingsInVars(vars), "data");
  for (const { binding } of containerBindings(config)) {
    const given = readSettings(settingsInVars(vars, binding), "data");
    const { values } = resolveSettings({ var: given });
    // Options in code may raise a maximum that the vars leave at its default.
    if (given.maxContainers === undefined) values.maxContainers = Number.POSITIVE_INFINITY;
    const contradiction = findContradiction(values);
    if (contradiction) {
      throw new FleetError("invalid_setting", contradiction.message, "Change one of the two.");
    }
  }
}
