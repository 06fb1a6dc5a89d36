// Weekly times as people say them, to and from cron.
import { FleetError, quote } from "./errors.ts";
import { readFlag, type ValueKind } from "./values.ts";

const DAYS = ["sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"];
const NAMED_FIELDS = new Map([
  ["daily", "*"],
  ["weekdays", "1-5"],
  ["weekends", "0,6"],
]);

function dayNumber(word: string): number {
  return word.length < 2 ? -1 : DAYS.findIndex((day) => day.startsWith(word));
}

/** A range may wrap round the end of the week, as fri-mon does. */
function daysIn(range: string): number[] | undefined {
  const ends = range.split("-").map((word) => dayNumber(word.trim()));
  const [first = -1, last = first] = ends;
  if (ends.length > 2 || ends.includes(-1)) return undefined;
  return Array.from({ length: ((last - first + 7) % 7) + 1 }, (_, step) => (first + step) % 7);
}

/** Reads as cron's weekday field. */
const weekdayField: ValueKind<string> = {
  range: "daily, weekdays, weekends, or days such as mon,wed or mon-thu",
  read(value) {
    const text = String(value).trim().toLowerCase();
    if (NAMED_FIELDS.has(text)) return NAMED_FIELDS.get(text);
    const ranges = text.split(",").map(daysIn);
    if (ranges.includes(undefined)) return undefined;
    const field = [...new Set(ranges.flat())].sort().join(",");
    return { "0,1,2,3,4,5,6": "*", "1,2,3,4,5": "1-5" }[field] ?? field;
  },
  format: String,
};

/** Reads as cron's minute and hour fields. */
const timeFields: ValueKind<string> = {
  range: "a time of day, such as 08:45, 17:00 or 5pm",
  read(value) {
    const [, hours, minutes, half] =
      /^\s*(\d\d?)(?::([0-5]\d))?\s*(?:([ap])m)?\s*$/i.exec(String(value)) ?? [];
    const hour = Number(hours);
    if (half === undefined)
      return minutes !== undefined && hour < 24 ? `${Number(minutes)} ${hour}` : undefined;
    if (hour < 1 || hour > 12) return undefined;
    return `${Number(minutes ?? 0)} ${(hour % 12) + (half.toLowerCase() === "p" ? 12 : 0)}`;
  },
  format: String,
};

export interface StartFlags {
  at?: string | undefined;
  days?: string | undefined;
  cron?: string | undefined;
}

export function cronFrom({ at, days = "daily", cron }: StartFlags): string {
  if (cron !== undefined) return cron.trim();
  if (at === undefined) {
    const hint = 'Give --at 08:45, with --days if it is not daily, or --cron "45 8 * * 1-5".';
    throw new FleetError("usage", "The schedule has no start.", hint);
  }
  return `${readFlag("--at", timeFields, at)} * * ${readFlag("--days", weekdayField, days)}`;
}

/** The words that `cronFrom` would turn into this expression, or else the expression. */
export function describeCron(cron: string): string {
  const [, minute = "", hour = "", field] =
    /^(\d\d?) (\d\d?) \* \* (\*|1-5|[0-6](?:,[0-6])*)$/.exec(cron) ?? [];
  if (field === undefined) return `cron ${quote(cron)}`;
  const named = [...NAMED_FIELDS].find(([, each]) => each === field)?.[0];
  const days = named ?? field.replace(/\d/g, (day) => DAYS[Number(day)]?.slice(0, 3) ?? day);
  return `${days} at ${hour.padStart(2, "0")}:${minute.padStart(2, "0")}`;
}
