// Lines of text that line up, whatever colours and wide characters are in them.
import type { ChalkInstance } from "chalk";
import measure from "fast-string-truncated-width";

export interface Column<Row> {
  title: string;
  cell(row: Row): string;
  align?: "right";
  /** Keeps a live table from shifting as its cells change. */
  minWidth?: number;
}

export function widthOf(text: string): number {
  return measure(text).width;
}

/** For text without colours. */
export function truncate(text: string, limit: number): string {
  const { truncated, index } = measure(text, { limit, ellipsis: "…" });
  return truncated ? `${text.slice(0, index).toWellFormed()}…` : text;
}

export function pad(text: string, width: number, align?: "right"): string {
  const gap = " ".repeat(Math.max(0, width - widthOf(text)));
  return align === "right" ? gap + text : text + gap;
}

function alignCells(rows: string[][], aligns: ("right" | undefined)[] = []): string[] {
  const widths: number[] = [];
  for (const cells of rows) {
    for (const [at, cell] of cells.entries()) widths[at] = Math.max(widths[at] ?? 0, widthOf(cell));
  }
  return rows.map((cells) =>
    cells
      .map((cell, at) => pad(cell, widths[at] ?? 0, aligns[at]))
      .join("  ")
      .trimEnd(),
  );
}

/** The titles, then a line for each row. */
export function table<Row>(columns: Column<Row>[], rows: readonly Row[], style: ChalkInstance): string[] {
  return alignCells(
    [
      columns.map(({ title, minWidth = 0, align }) => style.dim(pad(title, minWidth, align))),
      ...rows.map((row) => columns.map(({ cell }) => cell(row))),
    ],
    columns.map(({ align }) => align),
  );
}

/** A label and what it says. */
export type Fact = [label: string, text: string];

export function factList(facts: Fact[], style: ChalkInstance): string[] {
  return alignCells(facts.map(([label, text]) => [style.dim(label), text]));
}
