// Finds the table in a file's text, and cuts out the two columns that matter.
import { CsvError, type Options, parse } from "csv-parse/sync";
import { FleetError, quote } from "../../protocol/errors.ts";
import type { FileFormat } from "../options.ts";
import { type Column, findColumn, lengthRoles } from "./columns.ts";

const DELIMITERS = [",", ";", "\t", "|"];
/** Exports put titles and notes above the header. */
const HEADER_WITHIN_LINES = 50;
const LENIENT = { relax_quotes: true, relax_column_count: true, record_delimiter: "\n" };

export interface Row {
  line: number;
  start: string;
  length: string;
}

export interface Table {
  start: Column;
  /** Missing when the duration is assumed. */
  length: (Column & { role: "duration" | "end" }) | undefined;
  rows: Row[];
}

interface Header {
  line: number;
  delimiter: string;
  names: string[];
}

export function badLine(line: number, problem: string, hint = "Correct the row or remove it."): FleetError {
  return new FleetError("usage", `Line ${line}: ${problem}.`, hint);
}

function optionsFor(delimiter: string): Options {
  return { ...LENIENT, delimiter, trim: delimiter !== "\t" };
}

function readingsOf(text: string, line: number): Header[] {
  return DELIMITERS.flatMap((delimiter) => {
    try {
      const names = (parse(text, optionsFor(delimiter)) as string[][])[0] ?? [];
      return [{ line, delimiter, names: names.map((name) => name.trim()) }];
    } catch {
      return [];
    }
  });
}

function findHeader(lines: string[], format: FileFormat): Header & Omit<Table, "rows"> {
  const roles = lengthRoles(format);
  // The widest first, since a note such as "Start,2 March" is narrower than the header below it.
  const readings = lines.flatMap((text, index) => readingsOf(text, index + 1));
  readings.sort((a, b) => b.names.length - a.names.length);
  let withStart: Header | undefined;
  for (const header of readings) {
    const start = findColumn(header.names, "start", format);
    if (start === undefined) continue;
    withStart ??= header;
    const [length] = roles.flatMap((role) => {
      const column = findColumn(header.names, role, format);
      return column ? [{ ...column, role }] : [];
    });
    if (length || roles.length === 0) return { ...header, start, length };
  }
  const { line, names } = withStart ?? readings[0] ?? { line: 1, names: [] };
  const wanted = (withStart ? roles : (["start"] as const)).map((role) =>
    quote(format.columns[role] ?? role),
  );
  throw new FleetError(
    "usage",
    `There is no column ${wanted.join(" or ")}: line ${line} has ${names.slice(0, 12).map(quote).join(", ")}.`,
    withStart
      ? "Name one with --duration-column or --end-column, or assume a duration, as with --duration 30s."
      : "The file needs a header row. Name the column with --start-column.",
  );
}

export function readTable(text: string, format: FileFormat): Table {
  if (text.trim() === "") throw new FleetError("no_data", "The file is empty.", "Export it again.");
  const lines = text.split("\n", HEADER_WITHIN_LINES);
  const { line: headerLine, delimiter, names, start, length } = findHeader(lines, format);
  const body = text.slice(lines.slice(0, headerLine).join("\n").length + 1);
  const rows: Row[] = [];
  let line = headerLine + 1;
  const take = (cells: string[]): null => {
    const cell = (column: Column | undefined): string => (column && cells[column.index]?.trim()) ?? "";
    if (cells.length > names.length && cells.slice(names.length).some((extra) => extra.trim() !== "")) {
      const hint = `Put quotes around values that contain ${quote(delimiter)}.`;
      throw badLine(line, `it has ${cells.length} fields, and the header has ${names.length}`, hint);
    }
    // Exports that were joined end to end repeat their header.
    const isData = cell(start) !== start.name && cells.some((each) => each.trim() !== "");
    if (isData)
      rows.push({ line, start: cell(start).normalize("NFKC"), length: cell(length).normalize("NFKC") });
    line += 1;
    for (const each of cells) if (each.includes("\n")) line += each.split("\n").length - 1;
    return null;
  };
  try {
    parse(body, { ...optionsFor(delimiter), on_record: take });
  } catch (error) {
    throw error instanceof CsvError ? badLine(line, "its quotes do not pair up") : error;
  }
  if (rows.length > 0) return { start, length, rows };
  throw new FleetError(
    "no_data",
    `The file has no rows below its header on line ${headerLine}.`,
    "Export it again.",
  );
}
