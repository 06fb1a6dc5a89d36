// A file's bytes as text, whatever wrote them.
import { readFile } from "node:fs/promises";
import { gunzipSync } from "node:zlib";
import { FleetError, messageOf, quote } from "../../protocol/errors.ts";

const GZIP = "1f8b";
const WORKBOOKS = ["504b0304", "d0cf11e0"];
const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
};

function beginsWith(bytes: Buffer, hex: string): boolean {
  return bytes.toString("hex", 0, hex.length / 2) === hex;
}

function decode(bytes: Buffer): string {
  if (beginsWith(bytes, "fffe") || bytes[1] === 0) return new TextDecoder("utf-16le").decode(bytes);
  if (beginsWith(bytes, "feff") || bytes[0] === 0) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    // The guess can only affect a column's name: digits are the same in every code page.
    return new TextDecoder("windows-1252").decode(bytes).replace(/^ï»¿/, "");
  }
}

/** Every line ends in `\n`. */
export async function readText(file: string): Promise<string> {
  try {
    const stored = await readFile(file);
    if (WORKBOOKS.some((mark) => beginsWith(stored, mark))) throw new Error("it is a workbook or an archive");
    return decode(beginsWith(stored, GZIP) ? gunzipSync(stored) : stored).replace(/\r+\n|\r/g, "\n");
  } catch (cause) {
    const why = CAUSES[(cause as NodeJS.ErrnoException).code ?? ""] ?? messageOf(cause);
    throw new FleetError("usage", `Cannot read ${quote(file)}: ${why}.`, "Give the path of a CSV file.", {
      cause,
    });
  }
}
