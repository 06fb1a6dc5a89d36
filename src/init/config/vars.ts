import type { Value } from "../../project/edit/format.ts";
import { fleetCalls } from "../../project/source/fleet-calls.ts";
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

type Vars = Record<string, unknown>;

/** A setting whose var the owner's code reads, so that the fleet must get its value in code. */
export interface SharedSetting {
  key: SettingKey;
  variable: string;
  /** Where the var is read, as `file:line`. */
  place: string;
  value: string | number;
}

interface SettingsPlan {
  vars: Vars;
  shared: SharedSetting[];
  settings: Settings;
  warnings: string[];
}

/**
 * Adds the settings that the scope lacks: those of `model`, an environment that has the fleet
 * already, or else the template's and the defaults. It writes no var that the owner's code reads.
 */
export function addSettings(
  draft: Draft,
  fleets: ObjectBinding[],
  model: Scope | undefined,
  templateVars: Record<string, string | number>,
): Settings {
  const { vars, shared, settings, warnings } = planSettings(draft, fleets, model, templateVars);
  draft.warnings.push(...warnings);
  for (const [name, value] of Object.entries(vars))
    draft.set([...draft.scopePath, "vars", name], value as Value);
  // A module that init is adding is not on disk yet, and has these settings from `settingsForCode`.
  const calls = fleetCalls(draft.project.root, draft.inherited("main").value);
  for (const { key, variable, place, value } of shared) {
    if (calls.every((call) => call.settings.includes(key))) continue;
    draft.warnings.push(
      `${place} reads ${variable}, so init has not written that var. The fleet reads it too. ` +
        `To keep the two apart, give createFleet \`settings: { ${key}: ${JSON.stringify(value)} }\`.`,
    );
  }
  return settings;
}

/** The `settings` of a new call of `createFleet`. Without them the fleet would obey the owner's vars. */
export function settingsForCode(
  draft: Draft,
  fleets: ObjectBinding[],
  templateVars: Record<string, string | number>,
): SharedSetting[] {
  const { shared } = planSettings(draft, fleets, undefined, templateVars);
  for (const [place, group] of Map.groupBy(shared, (setting) => setting.place)) {
    const names = new Intl.ListFormat("en").format(group.map(({ variable }) => variable));
    const reads = group.some(({ variable }) => draft.varReads.named.has(variable))
      ? `reads ${names}, so init leaves that to your code`
      : "takes all of the Worker's vars, so init adds none";
    const values = group.map(({ key, value }) => `${key}: ${JSON.stringify(value)}`).join(", ");
    draft.warnings.push(
      `${place} ${reads}. The fleet gets { ${values} } in its call of createFleet instead.`,
    );
  }
  return shared;
}

function planSettings(
  draft: Draft,
  fleets: ObjectBinding[],
  model: Scope | undefined,
  templateVars: Vars,
): SettingsPlan {
  const { named, whole } = draft.varReads;
  const prefixes = ["", ...fleets.map(({ name }) => `${name}_`)];
  const namesOf = (key: SettingKey): string[] => prefixes.map((prefix) => prefix + SETTINGS[key].variable);
  const free = SETTING_KEYS.map(namesOf)
    .filter((names) => whole === undefined && !names.some((name) => named.has(name)))
    .flat();
  const freeIn = (vars: Vars = {}): Vars =>
    Object.fromEntries(Object.entries(vars).filter(([name]) => free.includes(name)));

  const chosen = { ...templateVars, ...freeIn((model ?? draft.config).vars) };
  const warnings: string[] = [];
  const settings = check({ ...chosen, ...freeIn(draft.scope.vars) }, warnings);
  const usual: Vars = { ...spellOut(settings), ...chosen };
  // With keep_vars the dashboard may hold values, which a default written here would replace.
  const wanted = model || draft.config.keep_vars ? chosen : usual;
  const taken = bindingNames(draft, draft.scope);
  const vars = Object.fromEntries(Object.entries(freeIn(wanted)).filter(([name]) => !taken.includes(name)));

  const present = [...Object.keys(wanted), ...draft.allScopes.flatMap((scope) => bindingNames(draft, scope))];
  const shared = SETTING_KEYS.flatMap((key) => {
    const variable = namesOf(key).find((name) => named.has(name) || (whole && present.includes(name)));
    const place = variable && (named.get(variable) ?? whole);
    if (!variable || !place) return [];
    const value = (usual[SETTINGS[key].variable] as string | number | undefined) ?? written(key, settings);
    return [{ key, variable, place, value }];
  });
  return { vars, shared, settings, warnings };
}

/** Resolves the settings from these vars. The user's values are kept, even those that the fleet will refuse. */
function check(vars: Vars, warnings: string[]): Settings {
  const given: Partial<Settings> = {};
  for (const [key, value] of Object.entries(settingsInVars(vars))) {
    try {
      Object.assign(given, readSettings({ [key]: value }, "data"));
    } catch (error) {
      if (!(error instanceof FleetError)) throw error;
      warnings.push(`The fleet reads this Worker's vars, and ${error.message} ${error.hint}`);
    }
  }
  given.maxContainers ??= Math.max(
    SETTINGS.maxContainers.default,
    given.minContainers ?? 0,
    given.containerPoolSize ?? 0,
  );
  const { values } = resolveSettings({ var: given });
  const contradiction = findContradiction(values);
  if (contradiction) warnings.push(`The fleet reads this Worker's vars, and ${contradiction.message}`);
  return values;
}

function spellOut(settings: Settings): Record<string, string | number> {
  const tuned = Object.fromEntries(TUNED.map((key) => [SETTINGS[key].variable, written(key, settings)]));
  // Not the setting's default, but it spares most sessions a cold start and costs little.
  return settings.routingMode === "autoscale" ? { ...tuned, [SETTINGS.headroom.variable]: "auto" } : tuned;
}

function written(key: SettingKey, settings: Settings): string | number {
  const text = formatSetting(key, settings[key]);
  return /^\d+$/.test(text) ? Number(text) : text;
}
