// Works out a file's number and date formats, once for the whole file. It never guesses an ambiguous one.
import { SECOND } from "../../protocol/duration.ts";
import { quote } from "../../protocol/errors.ts";
import type { DateOrder, FileFormat } from "../options.ts";
import { type DecimalMark, decimalMarkIn, readNumber } from "./numbers.ts";
import { badLine, type Table } from "./table.ts";
import { dateOrderIn, localDateIn } from "./timestamps.ts";

/** A spreadsheet's numbers for the days of this century. */
const SERIAL_DATES = { from: 36_526, to: 73_051, longestSpan: 32 };
/** A number this large must be a Unix time in nanoseconds, microseconds or milliseconds. */
const EPOCH_UNITS = [
  { from: 1e17, unit: 1e-6 },
  { from: 1e14, unit: 1e-3 },
  { from: 1e11, unit: 1 },
];

export interface Notation {
  mark: DecimalMark;
  order: DateOrder;
  /** Milliseconds in 1, where a start or an end is a number. */
  timeUnit: number;
}

interface Cell {
  line: number;
  text: string;
}

function firstAnswer<T>(cells: Cell[], ask: (text: string) => T | undefined): T | undefined {
  for (const { text } of cells) {
    const answer = ask(text);
    if (answer !== undefined) return answer;
  }
  return undefined;
}

function markOf(cells: Cell[]): DecimalMark {
  const mark = firstAnswer(cells, decimalMarkIn);
  const doubtful = mark ? undefined : cells.find(({ text }) => text.includes(",") && readNumber(text, ","));
  if (doubtful === undefined) return mark ?? ".";
  const problem = `the comma in ${quote(doubtful.text)} could mark decimals or thousands`;
  throw badLine(doubtful.line, problem, "Export the numbers with a decimal point and no separators.");
}

function orderOf(cells: Cell[]): DateOrder {
  const order = firstAnswer(cells, dateOrderIn);
  if (order) return order;
  // Within one date, the order changes nothing.
  const date = firstAnswer(cells, localDateIn);
  const other = cells.find(({ text }) => (localDateIn(text) ?? date) !== date);
  if (other === undefined) return "dmy";
  const problem = `${quote(other.text)} could have the day or the month first`;
  throw badLine(other.line, problem, "Pass --date-order dmy or --date-order mdy.");
}

function unitOf({ rows }: Table, mark: DecimalMark): number {
  const { line, start } = rows[0] as Table["rows"][number];
  const first = readNumber(start, mark) ?? 0;
  const isSerial = (text: string): boolean =>
    Math.abs((readNumber(text, mark) ?? 0) - first) < SERIAL_DATES.longestSpan;
  const couldBeDays = first >= SERIAL_DATES.from && first < SERIAL_DATES.to;
  if (couldBeDays && rows.every((row) => isSerial(row.start))) {
    const problem = `${quote(start)} could be seconds, or a spreadsheet's number for a date`;
    throw badLine(line, problem, "Pass --time-unit 1s or --time-unit 1d.");
  }
  return EPOCH_UNITS.find(({ from }) => first >= from)?.unit ?? SECOND;
}

export function notationOf(table: Table, format: FileFormat): Notation {
  const cells = table.rows.flatMap(({ line, start, length }) => [
    { line, text: start },
    { line, text: length },
  ]);
  const mark = markOf(cells);
  return {
    mark,
    order: format.dateOrder ?? orderOf(cells),
    timeUnit: format.timeUnit ?? table.start.unit ?? unitOf(table, mark),
  };
}
