import { SECOND } from "../../../protocol/duration.ts";
import { withTimeout } from "../../timing.ts";
import { SMALL_BODY } from "../../wire.ts";

/** How long a body of unknown length gets to show that it is small. */
const READ_AHEAD = 10;
/** The rest of an upload that the app does not want is read for this long in all, and through this long a pause. */
const DISCARD = { total: 5 * SECOND, pause: SECOND / 2 };
/** A default reader gives only 4 kB at a time. */
const PIECE_SIZE = 64 * 1024;
/**
 * After each piece. When a write fails, the runtime drops what it has not read yet. So an app that answers and
 * closes is heard only if the runtime gets to read before it writes again.
 */
const PAUSE = 1;
const encoder = new TextEncoder();

type Writer = WritableStreamDefaultWriter<Uint8Array>;

export interface UploadEvents {
  onMove(): void;
  /** The body broke off, or does not have its declared length. */
  onBreak(): void;
}

/** A request's body on its way to the app. */
export class Upload {
  readonly length: number | undefined;
  /** Whether it is the client's turn to send more. */
  awaitsClient = false;
  #state: "unsent" | "sending" | "sent" | "stopped" = "unsent";
  readonly #source: ReadableStream<Uint8Array>;
  readonly #signal: AbortSignal;
  readonly #events: UploadEvents;
  readonly #readAhead: Uint8Array[] = [];
  #reader: PieceReader | undefined;
  #reading: Promise<Uint8Array | undefined> | undefined;
  #sending: PromiseWithResolvers<void> | undefined;
  #discarding: Promise<void> | undefined;

  constructor(source: ReadableStream, length: number | undefined, signal: AbortSignal, events: UploadEvents) {
    this.#source = source;
    this.length = length;
    this.#signal = signal;
    this.#events = events;
  }

  /** Whether the sending began, and the app did not take all of it. */
  get isCutShort(): boolean {
    return this.#state === "sending" || this.#state === "stopped";
  }

  /** The whole body if it is small. Otherwise it is left for `sendTo`. */
  async ifSmall(): Promise<BodyInit | undefined> {
    if (this.length !== undefined) return this.length <= SMALL_BODY ? this.#source : undefined;
    const late = scheduler.wait(READ_AHEAD).then(() => "late" as const);
    for (let size = 0; size <= SMALL_BODY; ) {
      const piece = await Promise.race([this.#peek(), late]);
      if (piece === "late") break;
      if (piece === undefined) return new Blob(this.#readAhead).arrayBuffer();
      this.#reading = undefined;
      this.#readAhead.push(piece);
      size += piece.length;
    }
    return undefined;
  }

  /** Writes it at the app's pace, in chunked coding if its length is unknown. Resolves when no more will be written. */
  sendTo(writer: Writer): Promise<void> {
    this.#state = "sending";
    this.#sending = Promise.withResolvers();
    this.#signal.addEventListener("abort", () => {
      this.stop();
      this.#reader?.cancel(this.#signal.reason).catch(() => {});
    });
    this.#copy(writer).catch(() => this.stop());
    return this.#sending.promise;
  }

  /** Sends the app no more. */
  stop(): void {
    if (this.#state !== "sending") return;
    this.#state = "stopped";
    if (!this.#signal.aborted) this.#discarding = this.#discard().catch(() => {});
    this.#sending?.resolve();
  }

  /** The runtime drops a request's body when the answer ends, so the answer must wait for this. */
  async settled(): Promise<void> {
    await this.#sending?.promise;
    await this.#discarding;
  }

  async #copy(writer: Writer): Promise<void> {
    const { length } = this;
    let sent = 0;
    let pausedAt = 0;
    for (;;) {
      this.awaitsClient = true;
      const piece = await this.#take();
      // A read that a cut has ended leaves the turn with the client.
      this.awaitsClient = this.#signal.aborted;
      if (this.#state !== "sending") return;
      if (piece === undefined) break;
      sent += piece.length;
      // The app would read the excess as a second request.
      if (sent > (length ?? Infinity)) break;
      this.#events.onMove();
      if (piece.length > 0) await writer.write(length === undefined ? asChunk(piece) : piece);
      if (sent - pausedAt < PIECE_SIZE) continue;
      pausedAt = sent;
      await scheduler.wait(PAUSE);
      if (this.#state !== "sending") return;
    }
    if (length === undefined) await writer.write(asChunk(new Uint8Array()));
    else if (sent !== length) return this.#events.onBreak();
    this.#state = "sent";
    this.#sending?.resolve();
  }

  /** Many clients report a write that fails, and never look at the answer. So their writes go on succeeding. */
  async #discard(): Promise<void> {
    const deadline = Date.now() + DISCARD.total;
    while (Date.now() < deadline && (await withTimeout(this.#take(), DISCARD.pause)));
  }

  /** A stream takes one read at a time, so a read that was given up on is kept for the next caller. */
  #peek(): Promise<Uint8Array | undefined> {
    this.#reader ??= readerOf(this.#source);
    this.#reading ??= this.#reader.read().catch((error: unknown) => {
      if (this.#state !== "stopped") this.#events.onBreak();
      throw error;
    });
    return this.#reading;
  }

  async #take(): Promise<Uint8Array | undefined> {
    if (this.#readAhead.length > 0) return this.#readAhead.shift();
    const reading = this.#peek();
    const piece = await reading;
    if (this.#reading === reading) this.#reading = undefined;
    return piece;
  }
}

/** An empty one ends the body. */
function asChunk(piece: Uint8Array): Uint8Array {
  const size = encoder.encode(`${piece.length.toString(16)}\r\n`);
  const chunk = new Uint8Array(size.length + piece.length + 2);
  chunk.set(size);
  chunk.set(piece, size.length);
  chunk.set([13, 10], chunk.length - 2);
  return chunk;
}

interface PieceReader {
  read(): Promise<Uint8Array | undefined>;
  cancel(reason: unknown): Promise<void>;
}

function readerOf(source: ReadableStream<Uint8Array>): PieceReader {
  let reader: ReadableStreamBYOBReader;
  try {
    reader = source.getReader({ mode: "byob" });
  } catch {
    // A stream that Worker code made need not be a byte stream.
    const plain = source.getReader();
    return { read: async () => (await plain.read()).value, cancel: (reason) => plain.cancel(reason) };
  }
  let buffer = new ArrayBuffer(PIECE_SIZE);
  return {
    async read() {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (done) return undefined;
      buffer = value.buffer;
      return value.slice();
    },
    cancel: (reason) => reader.cancel(reason),
  };
}
