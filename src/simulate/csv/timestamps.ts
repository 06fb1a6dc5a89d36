// Dates and times as spreadsheets and logs write them. `Date.parse` would guess, and use this machine's zone.
import { HOUR, MINUTE, SECOND } from "../../protocol/duration.ts";
import type { DateOrder } from "../options.ts";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;
const DATE = /^(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})(?:$|[T:_]|[\s,@]+)/i;
const TIME =
  /^(\d{1,2}):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?\s*(?:([ap])m)?\s*(?:z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?)?(?: utc)?$/i;

function monthOf(text: string): number {
  return /^\d/.test(text) ? Number(text) : MONTHS.indexOf(text.slice(0, 3).toLowerCase()) + 1;
}

function readDate([first = "", second = "", third = ""]: string[], order: DateOrder): number | undefined {
  const isMonthFirst = /^\D/.test(first) || (order === "mdy" && /^\d/.test(second));
  const [year, month, day] = /^\d{4}$/.test(first)
    ? [first, second, third]
    : isMonthFirst
      ? [third, first, second]
      : [third, second, first];
  const date = new Date(
    Date.UTC(Number(year) + (year.length === 2 ? 2000 : 0), monthOf(month) - 1, Number(day)),
  );
  const exists = date.getUTCMonth() === monthOf(month) - 1 && date.getUTCDate() === Number(day);
  return exists ? date.getTime() : undefined;
}

function readTime(text: string): number | undefined {
  const match = TIME.exec(text);
  if (match === null) return undefined;
  const [, hours, minutes, seconds = 0, fraction = 0, half, sign, zoneHours = 0, zoneMinutes = 0] = match;
  if (Number(hours) > (half ? 12 : 24)) return undefined;
  const hour = half ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours);
  const offset = (sign === "-" ? -1 : 1) * (Number(zoneHours) * HOUR + Number(zoneMinutes) * MINUTE);
  return hour * HOUR + Number(minutes) * MINUTE + Number(`${seconds}.${fraction}`) * SECOND - offset;
}

/** Milliseconds since 1970, or since midnight for a bare time. Without a zone it is read as UTC. */
export function readTimestamp(written: string, order: DateOrder): number | undefined {
  const text = written.replace(/^\[|\]$/g, "").replace(WEEKDAY, "");
  const date = DATE.exec(text);
  if (date === null) return readTime(text);
  const midnight = readDate(date.slice(1), order);
  const time = date[0] === text ? 0 : readTime(text.slice(date[0].length));
  return midnight === undefined || time === undefined ? undefined : midnight + time;
}

/** The date of a timestamp, if it is of the kind that two countries read differently, such as 3/2/2026. */
export function localDateIn(text: string): string | undefined {
  return /^\d{1,2}[-/]\d{1,2}[-/]\d{2,4}/.exec(text)?.[0];
}

/** The date order, if the timestamp makes it certain. A date with dots always has the day first. */
export function dateOrderIn(text: string): DateOrder | undefined {
  if (localDateIn(text) === undefined) return undefined;
  const fitsDayFirst = readTimestamp(text, "dmy") !== undefined;
  if (fitsDayFirst === (readTimestamp(text, "mdy") !== undefined)) return undefined;
  return fitsDayFirst ? "dmy" : "mdy";
}
