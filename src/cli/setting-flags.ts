// The settings table as command-line flags.
import type { Options } from "yargs";
import { FleetError, quote } from "../protocol/errors.ts";
import {
  readSettings,
  SETTING_KEYS,
  SETTINGS,
  type SettingKey,
  type Settings,
} from "../protocol/settings.ts";

const KEYS_BY_FLAG = new Map(
  SETTING_KEYS.flatMap((key) => {
    const { flag } = SETTINGS[key];
    return flag === undefined ? [] : [[flag, key] as const];
  }),
);

// Typed as having no keys, so that spreading it keeps the types of a command's other options.
export const SETTING_OPTIONS: Record<never, Options> = Object.fromEntries(
  [...KEYS_BY_FLAG].map(([flag, key]) => [
    flag,
    { type: "string", requiresArg: true, group: "Settings:", describe: SETTINGS[key].summary },
  ]),
);

/** The settings that were given. A bad one throws an error that names the flag, the value and the range. */
export function readSettingFlags(args: object): Partial<Settings> {
  const given = args as Record<string, unknown>;
  return readSettings(
    Object.fromEntries([...KEYS_BY_FLAG].map(([flag, key]) => [key, given[flag]])),
    "flags",
  );
}

/** The setting that a flag's name or a variable's name stands for. */
export function settingNamed(name: string): SettingKey {
  for (const [flag, key] of KEYS_BY_FLAG) if (name === flag || name === SETTINGS[key].variable) return key;
  const hint = `The settings are ${[...KEYS_BY_FLAG.keys()].join(", ")}.`;
  throw new FleetError("invalid_setting", `There is no setting ${quote(name)}.`, hint);
}
