// Which columns of a header hold the start, and the duration or the end.
import { parseDuration } from "../../protocol/duration.ts";
import type { FileFormat } from "../options.ts";

export interface Column {
  index: number;
  name: string;
  /** Milliseconds in 1, if its name says: `duration_ms`, `Duration (min)`. */
  unit: number | undefined;
}

export type Role = "start" | "duration" | "end";

/** Best first, in the form that `keyOf` gives. */
const USUAL_NAMES: Record<Role, string[]> = {
  start: ["start", "starttime", "startedat", "starttimestamp", "timestamp"],
  duration: ["duration"],
  end: ["end", "endtime", "endedat", "endtimestamp"],
};
const SMALL_UNITS: Record<string, number> = { us: 1e-3, μs: 1e-3, ns: 1e-6 };

function wordsOf(name: string): string[] {
  const spaced = name.normalize("NFKC").replace(/(\p{Ll})(\p{Lu})/gu, "$1 $2");
  return spaced.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
}

function keyOf(name: string): string {
  return wordsOf(name).join("");
}

export function findColumn(header: string[], role: Role, format: FileFormat): Column | undefined {
  const columns = header.map((name, index) => {
    const words = wordsOf(name);
    const last = words.length > 1 ? (words.at(-1) as string) : "";
    const unit = Object.hasOwn(SMALL_UNITS, last) ? SMALL_UNITS[last] : parseDuration(`1${last}`);
    const isNote = unit !== undefined || last === "utc";
    return { index, name, unit, key: words.join(""), stem: words.slice(0, isNote ? -1 : undefined).join("") };
  });
  const named = format.columns[role];
  if (named !== undefined)
    return (
      columns.find(({ name }) => name === named) ??
      columns.find(({ key }) => key !== "" && key === keyOf(named))
    );
  return USUAL_NAMES[role].flatMap((usual) => columns.filter(({ stem }) => stem === usual))[0];
}

/** A column that a flag names comes first, then an assumed duration, then a column with a usual name. */
export function lengthRoles({ columns, duration }: FileFormat): Exclude<Role, "start">[] {
  if (columns.duration !== undefined) return ["duration"];
  if (columns.end !== undefined) return ["end"];
  return duration === undefined ? ["duration", "end"] : [];
}
