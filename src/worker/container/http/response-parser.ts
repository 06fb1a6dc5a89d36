// Reads an HTTP/1.1 response from the bytes of a connection (RFC 9112), for the answers that workerd's own
// client gets wrong. The connection is never used again.
import { declaredLength } from "../../wire.ts";
import { BadAnswerError, ClosedError } from "./faults.ts";

const LONGEST_HEAD = 128 * 1024;
const LINE_FEED = 10;
const STATUS_LINE = /^HTTP\/1\.[01] ([1-9]\d\d)(?: (.*))?$/s;
const HEADER_LINE = /^([\w!#$%&'*+.^`|~-]+):([^\0\r]*)$/;
const CHUNK_LINE = /^([\da-f]{1,13})[ \t]*(?:;|$)/i;
const BODILESS_STATUSES = [204, 205, 304];

function malformed(part: string): BadAnswerError {
  return new BadAnswerError(`The app's answer is not valid HTTP: ${part} is malformed.`);
}

/** A byte stream that can be read by lines as well as by length. */
class Input {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  #pending: Uint8Array = new Uint8Array();

  constructor(reader: ReadableStreamDefaultReader<Uint8Array>) {
    this.#reader = reader;
  }

  /** At least one byte and at most `most`, or nothing at the end. */
  async some(most: number): Promise<Uint8Array | undefined> {
    while (this.#pending.length === 0) {
      const { value } = await this.#reader.read();
      if (value === undefined) return undefined;
      this.#pending = value;
    }
    const taken = this.#pending.subarray(0, most);
    this.#pending = this.#pending.subarray(taken.length);
    return taken;
  }

  async *exactly(length: number): AsyncGenerator<Uint8Array> {
    for (let left = length; left > 0; ) {
      const piece = await this.#more(left);
      left -= piece.length;
      yield piece;
    }
  }

  async line(longest = LONGEST_HEAD): Promise<string> {
    const decoder = new TextDecoder();
    let text = "";
    while (!text.endsWith("\n")) {
      // With no line feed in sight, one byte is asked for, which refills an empty buffer.
      const piece = await this.#more(this.#pending.indexOf(LINE_FEED) + 1 || this.#pending.length || 1);
      text += decoder.decode(piece, { stream: true });
      if (text.length > longest)
        throw new BadAnswerError("The app's answer has more than 128 kB of headers.");
    }
    return text.slice(0, text.endsWith("\r\n") ? -2 : -1);
  }

  async #more(most: number): Promise<Uint8Array> {
    const piece = await this.some(most);
    if (piece === undefined) throw new ClosedError("The app closed the connection before its answer ended.");
    return piece;
  }
}

interface Head {
  status: number;
  statusText: string;
  headers: Headers;
}

async function readHead(input: Input): Promise<Head> {
  const [, status, statusText = ""] = STATUS_LINE.exec(await input.line()) ?? [];
  if (status === undefined) throw malformed("its status line");
  const headers = new Headers();
  let room = LONGEST_HEAD;
  for (let line = await input.line(room); line !== ""; line = await input.line(room)) {
    const [, name, value = ""] = HEADER_LINE.exec(line) ?? [];
    if (name === undefined) throw malformed("a header");
    headers.append(name, value);
    room -= line.length;
  }
  return { status: Number(status), statusText, headers };
}

/** It ends at the last chunk. The trailers after that stay unread, since a Worker cannot send any. */
async function* chunks(input: Input): AsyncGenerator<Uint8Array> {
  for (;;) {
    const size = Number.parseInt(CHUNK_LINE.exec(await input.line())?.[1] ?? "", 16);
    if (Number.isNaN(size)) throw malformed("a chunk");
    if (size === 0) return;
    yield* input.exactly(size);
    if ((await input.line()) !== "") throw malformed("a chunk");
  }
}

async function* untilClosed(input: Input): AsyncGenerator<Uint8Array> {
  for (let piece = await input.some(Infinity); piece; piece = await input.some(Infinity)) yield piece;
}

function piecesOf(input: Input, headers: Headers): AsyncGenerator<Uint8Array> {
  const coding = headers.get("transfer-encoding")?.toLowerCase();
  if (coding !== undefined) {
    if (coding !== "chunked") throw new BadAnswerError("The app's Transfer-Encoding is not chunked.");
    headers.delete("content-length");
    return chunks(input);
  }
  if (!headers.has("content-length")) return untilClosed(input);
  const length = declaredLength(headers);
  if (length === undefined) throw malformed("its Content-Length");
  return input.exactly(length);
}

function streamOf(pieces: AsyncGenerator<Uint8Array>, onEnd: () => void): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await pieces.next().catch((error: unknown) => {
        onEnd();
        throw error;
      });
      if (!done) return controller.enqueue(value);
      onEnd();
      controller.close();
    },
    cancel: onEnd,
  });
}

/** Throws for a status that a Worker cannot answer with. */
export function checkStatus(status: number): void {
  if (status >= 200 && status <= 599) return;
  throw new BadAnswerError(`The app answered ${status}, and a Worker can pass on only 200 to 599.`);
}

export function isInterim(status: number): boolean {
  return status < 200 && status !== 101;
}

export interface ParseOptions {
  method: string;
  /** Called for each interim response, such as a 103. */
  onInterim?: (() => void) | undefined;
  /** Called once no more is wanted from the connection. */
  onEnd(): void;
}

/** Skips interim responses, and gives the final one with its body still encoded as the app sent it. */
export async function parseResponse(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  { method, onInterim, onEnd }: ParseOptions,
): Promise<Response> {
  const input = new Input(reader);
  try {
    let head = await readHead(input);
    for (; isInterim(head.status); head = await readHead(input)) onInterim?.();
    checkStatus(head.status);
    const hasBody = method !== "HEAD" && !BODILESS_STATUSES.includes(head.status);
    const body = hasBody ? streamOf(piecesOf(input, head.headers), onEnd) : null;
    if (!hasBody) onEnd();
    // For whoever keeps track of connections that can be reused.
    head.headers.append("connection", "close");
    return new Response(body, { ...head, encodeBody: "manual" });
  } catch (error) {
    onEnd();
    throw error;
  }
}
