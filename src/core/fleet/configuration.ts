import { FleetError } from "../../protocol/errors.ts";
import {
  findContradiction,
  type ResolvedSettings,
  readSettings,
  resolveSettings,
  type Settings,
} from "../../protocol/settings.ts";
import type { Problem } from "../../protocol/stats.ts";

/** What the deployed Worker says, before any override. */
export interface Deployment {
  code?: Record<string, unknown> | undefined;
  vars?: Record<string, unknown> | undefined;
  /** The platform's cap under the `default` scheduling policy. */
  maxInstances?: number | undefined;
}

export interface Configuration extends ResolvedSettings {
  problems: Problem[];
}

/**
 * A running fleet cannot refuse a deploy, so here a bad value is skipped with a warning, and a minimum
 * above the maximum gives way to it. The CLI refuses both before they get this far.
 */
export function configure(deployment: Deployment, overrides: Partial<Settings>): Configuration {
  const problems: Problem[] = [];
  const readLeniently = (input: Record<string, unknown> = {}): Partial<Settings> => {
    const settings: Partial<Settings> = {};
    for (const [key, value] of Object.entries(input)) {
      try {
        Object.assign(settings, readSettings({ [key]: value }, "data"));
      } catch (error) {
        if (!(error instanceof FleetError)) throw error;
        problems.push({
          code: "setting_ignored",
          message: `${error.message} ${error.hint} The value is ignored.`,
        });
      }
    }
    return settings;
  };
  const code = readLeniently(deployment.code);
  // A var that the code overrules may be the Worker's own, with a value that means nothing to the fleet.
  const vars = Object.entries(deployment.vars ?? {}).filter(([key]) => !(key in code));
  const resolved = resolveSettings({
    override: overrides,
    code,
    var: readLeniently(Object.fromEntries(vars)),
  });
  const contradiction = findContradiction(resolved.values, deployment.maxInstances);
  if (contradiction)
    problems.push({ code: "settings_conflict", message: `${contradiction.message} The lower one holds.` });
  return { ...resolved, problems };
}
