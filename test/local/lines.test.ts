import { once } from "node:events";
import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { forEachLine } from "../../src/local/lines.ts";

async function linesOf(...chunks: (string | Buffer)[]) {
  const lines: string[] = [];
  const stream = Readable.from(chunks, { objectMode: false });
  forEachLine(stream, (line) => lines.push(line));
  await once(stream, "end");
  return lines;
}

test("joins lines, characters and line ends that arrive in pieces", async () => {
  const accent = Buffer.from("é");
  const chunks = ["caf", accent.subarray(0, 1), accent.subarray(1), "\r", "\n10%\r20%\nlast"];
  expect(await linesOf(...chunks)).toEqual(["café", "10%", "20%", "last"]);
});

test("passes on a line that never ends", async () => {
  expect((await linesOf("x".repeat(100_000), "y")).map(({ length }) => length)).toEqual([100_000, 1]);
});
