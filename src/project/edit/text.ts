// Insertions that take their line ends and indentation from the text around them.

export interface Span {
  start: number;
  end: number;
}

/** An array, object or inline table in a text. */
export interface Bracketed extends Span {
  last: Span | undefined;
  /** The offset of a comma after the last item. */
  trailingComma: number | undefined;
}

export function splice(text: string, { start, end }: Span, replacement: string): string {
  return text.slice(0, start) + replacement + text.slice(end);
}

function lineEnding(text: string): string {
  return /\r\n|\n|\r/.exec(text)?.[0] ?? "\n";
}

/** Inserts `addition`, whose lines end in "\n", with the line ends of `text`. */
export function insert(text: string, offset: number, addition: string): string {
  return splice(text, { start: offset, end: offset }, addition.replaceAll("\n", lineEnding(text)));
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split("\n").length;
}

export function endOfLine(text: string, offset: number): number {
  return offset + text.slice(offset).search(/[\r\n]|$/);
}

/** The end of the last line before `limit` that is not blank. */
export function endOfContent(text: string, limit: number = text.length): number {
  return endOfLine(text, text.slice(0, limit).trimEnd().length);
}

function lineUpTo(text: string, offset: number): string {
  const before = text.slice(0, offset);
  return before.slice(Math.max(before.lastIndexOf("\n"), before.lastIndexOf("\r")) + 1);
}

export function indentAt(text: string, offset: number): string {
  return /^[ \t]*/.exec(lineUpTo(text, offset))?.[0] ?? "";
}

export function startsLine(text: string, offset: number): boolean {
  return lineUpTo(text, offset).trim() === "";
}

/** One step of indentation, as the first indented line of code has it. */
export function indentUnit(text: string): string {
  return /^(\t| +)(?=[^\s*/#])/m.exec(text)?.[1] ?? "  ";
}

/**
 * Adds an item after the last one, and after any comments that follow that. `render` gets the
 * indentation of the item's own line, or nothing if the list keeps its items on one line.
 */
export function appendItem(text: string, list: Bracketed, render: (indent?: string) => string): string {
  const { last, trailingComma } = list;
  const close = list.end - 1;
  if (!startsLine(text, close)) {
    if (!last) return insert(text, list.start + 1, render());
    return trailingComma === undefined
      ? insert(text, last.end, `, ${render()}`)
      : insert(text, trailingComma + 1, ` ${render()},`);
  }
  const indent =
    last && startsLine(text, last.start)
      ? indentAt(text, last.start)
      : indentAt(text, close) + indentUnit(text);
  const item = `\n${indent}${render(indent)}${trailingComma === undefined ? "" : ","}`;
  const longer = insert(text, endOfContent(text, close), item);
  return last && trailingComma === undefined ? insert(longer, last.end, ",") : longer;
}
