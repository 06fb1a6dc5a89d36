import {
  formatDuration,
  formatElapsed,
  HOUR,
  MINUTE,
  parseDuration,
  SECOND,
} from "../../protocol/duration.ts";
import { quote } from "../../protocol/errors.ts";
import type { FileFormat } from "../options.ts";
import { LONGEST_SPAN, type Session, type Source, toWorkload } from "../workload.ts";
import type { Column } from "./columns.ts";
import { type Notation, notationOf } from "./notation.ts";
import { readNumber } from "./numbers.ts";
import { badLine, type Row, readTable, type Table } from "./table.ts";
import { readText } from "./text.ts";
import { readTimestamp } from "./timestamps.ts";

/** With fewer rows than this, times on whole minutes are no sign that the file was rounded. */
const ROUNDING_SHOWS_AFTER = 20;

function badValue(line: number, { name }: Column, text: string, kind: string): never {
  throw badLine(line, `${quote(name)} is ${text === "" ? "empty" : quote(text)}`, `It must be ${kind}.`);
}

function readMoment(line: number, column: Column, text: string, notation: Notation): number {
  const number = readNumber(text, notation.mark);
  const moment = number === undefined ? readTimestamp(text, notation.order) : number * notation.timeUnit;
  return moment ?? badValue(line, column, text, "seconds, or a timestamp such as 2026-03-02T09:15:00Z");
}

function readElapsed(text: string, unit: number, { mark }: Notation): number | undefined {
  const number = readNumber(text, mark);
  if (number !== undefined) return number < 0 ? undefined : number * unit;
  const [, hours, minutes, seconds] = /^(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)$/.exec(text) ?? [];
  if (seconds === undefined) return parseDuration(text);
  return Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds.replace(",", ".")) * SECOND;
}

function readSession(row: Row, table: Table, notation: Notation, format: FileFormat): Session {
  const { line, length: text } = row;
  const { length: column } = table;
  const start = readMoment(line, table.start, row.start, notation);
  const assumed = format.duration ?? 0;
  if (column === undefined) return { start, duration: assumed };
  const measured =
    column.role === "end"
      ? readMoment(line, column, text, notation) - start
      : (readElapsed(text, format.durationUnit ?? column.unit ?? SECOND, notation) ??
        badValue(line, column, text, "zero or more seconds, or a duration such as 1m30s or 0:01:30"));
  if (measured < 0) throw badLine(line, `it ends at ${quote(text)}, before it starts at ${quote(row.start)}`);
  return { start, duration: assumed + measured };
}

/** Blames the row that lies furthest from the middle of the others. */
function outlierRow({ rows }: Table, sessions: Session[], span: number): Error {
  const middle = Float64Array.from(sessions, ({ start }) => start).sort()[sessions.length >> 1] as number;
  const distances = sessions.map(({ start, duration }) =>
    Math.max(middle - start, start + duration - middle),
  );
  const { line } = rows[distances.indexOf(distances.reduce((a, b) => Math.max(a, b)))] as Row;
  return badLine(
    line,
    `with this row the file spans ${formatElapsed(span)}, and the most is ${formatDuration(LONGEST_SPAN)}`,
    "Correct the row, replay a shorter period, or give the numbers' unit with --time-unit and --duration-unit.",
  );
}

function notesOn(
  { length }: Table,
  sessions: Session[],
  { timeUnit }: Notation,
  format: FileFormat,
): string[] {
  const notes: string[] = [];
  if (
    length?.role === "duration" &&
    timeUnit < SECOND &&
    (format.durationUnit ?? length.unit) === undefined
  ) {
    notes.push(
      `Numbers in ${quote(length.name)} are read as seconds, unlike the starts. --duration-unit changes that.`,
    );
  }
  if (sessions.length > ROUNDING_SHOWS_AFTER && sessions.every(({ start }) => start % MINUTE === 0)) {
    notes.push(
      "Every start is on a whole minute. If the export dropped the seconds, real waits are fewer than shown.",
    );
  }
  return notes;
}

export async function readWorkload(file: string, format: FileFormat): Promise<Source> {
  const table = readTable(await readText(file), format);
  const notation = notationOf(table, format);
  const sessions = table.rows.map((row) => readSession(row, table, notation, format));
  const workload = toWorkload(sessions);
  if (!(workload.span <= LONGEST_SPAN)) throw outlierRow(table, sessions, workload.span);
  return { name: file, workload, notes: notesOn(table, sessions, notation, format) };
}
