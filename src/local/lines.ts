import type { Readable } from "node:stream";
import { stripVTControlCharacters } from "node:util";
import { plain } from "../ui/text.ts";

/** Output that never ends its line is passed on in pieces, so that it cannot fill the memory. */
const LONGEST_LINE = 64 * 1024;

/** Calls back with each line of a child's output, as plain text. A progress bar's redraws are lines too. */
export function forEachLine(stream: Readable, onLine: (line: string) => void): void {
  const emit = (line: string): void => onLine(plain(stripVTControlCharacters(line).replaceAll("\t", "    ")));
  let unfinished = "";
  stream.setEncoding("utf8");
  stream.on("data", (chunk: string) => {
    const lines = (unfinished + chunk).split(/\r\n|\n|\r(?!$)/);
    unfinished = lines.pop() ?? "";
    if (unfinished.length > LONGEST_LINE) {
      lines.push(unfinished);
      unfinished = "";
    }
    for (const line of lines) emit(line);
  });
  stream.on("end", () => {
    if (unfinished !== "") emit(unfinished.replace(/\r$/, ""));
  });
}
