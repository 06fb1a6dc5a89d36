import type { Value } from "../../project/edit/format.ts";
import { FleetError } from "../../protocol/errors.ts";
import {
  findContradiction,
  formatSetting,
  readSettings,
  resolveSettings,
  SETTING_KEYS,
  SETTINGS,
  type SettingKey,
  type Settings,
  settingsInVars,
} from "../../protocol/settings.ts";
import type { Draft, Scope } from "../draft.ts";
import { bindingNames, type ObjectBinding } from "../names.ts";

/** Written out even at their defaults, because they are what people tune. */
const TUNED: SettingKey[] = [
  "minContainers",
  "maxContainers",
  "maxConnectionsPerContainer",
  "scaleDownIdleTime",
];

/**
 * Adds the settings that the scope lacks: those of `model`, an environment that has the fleet
 * already, or else the template's and the defaults.
 */
export function addSettings(
  draft: Draft,
  fleets: ObjectBinding[],
  model: Scope | undefined,
  templateVars: Record<string, string | number>,
): void {
  const prefixes = ["", ...fleets.map(({ name }) => `${name}_`)];
  const names = SETTING_KEYS.flatMap((key) => prefixes.map((prefix) => prefix + SETTINGS[key].variable));
  const copied = Object.entries((model ?? draft.config).vars ?? {}).filter(([name]) => names.includes(name));
  const chosen = { ...templateVars, ...Object.fromEntries(copied) };
  const settings = check(draft, { ...chosen, ...draft.scope.vars });
  // With keep_vars the dashboard may hold values, which a default written here would replace.
  const defaults = model || draft.config.keep_vars ? {} : spellOut(settings);
  const taken = bindingNames(draft, draft.scope);
  for (const [name, value] of Object.entries({ ...defaults, ...chosen })) {
    if (!taken.includes(name)) draft.set([...draft.scopePath, "vars", name], value as Value);
  }
}

/** Resolves the settings from these vars. The user's values are kept, even those that the fleet will refuse. */
function check(draft: Draft, vars: Record<string, unknown>): Settings {
  const given: Partial<Settings> = {};
  for (const [key, value] of Object.entries(settingsInVars(vars))) {
    try {
      Object.assign(given, readSettings({ [key]: value }, "data"));
    } catch (error) {
      if (!(error instanceof FleetError)) throw error;
      draft.warnings.push(`The fleet reads this Worker's vars, and ${error.message} ${error.hint}`);
    }
  }
  given.maxContainers ??= Math.max(
    SETTINGS.maxContainers.default,
    given.minContainers ?? 0,
    given.containerPoolSize ?? 0,
  );
  const { values } = resolveSettings({ var: given });
  const contradiction = findContradiction(values);
  if (contradiction) draft.warnings.push(`The fleet reads this Worker's vars, and ${contradiction.message}`);
  return values;
}

function spellOut(settings: Settings): Record<string, string | number> {
  const tuned = Object.fromEntries(
    TUNED.map((key) => {
      const text = formatSetting(key, settings[key]);
      return [SETTINGS[key].variable, /^\d+$/.test(text) ? Number(text) : text];
    }),
  );
  // Not the setting's default, but it spares most sessions a cold start and costs little.
  return settings.routingMode === "autoscale" ? { ...tuned, [SETTINGS.headroom.variable]: "auto" } : tuned;
}
