// A WebSocket cannot be told to wait, and what it has been given cannot be taken back. So messages for a
// reader that is behind wait here, where they can be dropped before they fill the object's memory.
import { MINUTE } from "../../../protocol/duration.ts";
import { LIMITS } from "../../../protocol/limits.ts";

/** How much a socket itself may have unsent. */
const WINDOW = 256 * 1024;
const DRAIN_INTERVAL = 2;
const SLOWEST_DRAIN_INTERVAL = 100;
/** What a waiting message costs besides its bytes. */
const MESSAGE_OVERHEAD = 64;
/** How long the last messages of a closed connection wait for a reader that takes none. */
const LINGER = MINUTE;

type Message = string | ArrayBuffer;
export type Farewell = { code?: number; reason?: string };

function sizeOf(message: Message): number {
  return MESSAGE_OVERHEAD + (typeof message === "string" ? message.length : message.byteLength);
}

/** What one object's outboxes hold between them. Past the limit, the one that is furthest behind ends. */
export class Backlog {
  readonly #outboxes = new Set<Outbox>();
  #bytes = 0;

  change(outbox: Outbox, bytes: number): void {
    this.#bytes += bytes;
    if (outbox.bytes > 0) this.#outboxes.add(outbox);
    else this.#outboxes.delete(outbox);
    while (bytes > 0 && this.#bytes > LIMITS.socketBacklogBytes) {
      [...this.#outboxes].reduce((a, b) => (b.bytes > a.bytes ? b : a)).overflow();
    }
  }
}

/** Sends messages in order, and the close after them. */
export class Outbox {
  bytes = 0;
  readonly #socket: WebSocket;
  readonly #backlog: Backlog;
  readonly #onOverflow: () => void;
  #waiting: Message[] = [];
  #farewell: Farewell | undefined;

  constructor(socket: WebSocket, backlog: Backlog, onOverflow: () => void) {
    this.#socket = socket;
    this.#backlog = backlog;
    this.#onOverflow = onOverflow;
  }

  send(message: Message): void {
    if (this.#farewell) return;
    if (this.#waiting.length === 0 && this.#hasRoom()) {
      this.#write(message);
      return;
    }
    if (this.#waiting.push(message) === 1) void this.#drain();
    this.#count(sizeOf(message));
  }

  /** The first call counts. */
  close(farewell: Farewell): void {
    this.#farewell ??= farewell;
    if (this.#waiting.length > 0) return;
    try {
      this.#socket.close(this.#farewell.code, this.#farewell.reason);
    } catch {
      // Some compatibility flags allow fewer codes than a peer can send.
      this.#socket.close();
    }
  }

  overflow(): void {
    this.#waiting = [];
    this.#count(-this.bytes);
    this.#onOverflow();
  }

  /** A socket that has closed takes anything, and drops it. */
  #hasRoom(): boolean {
    return !(this.#socket.bufferedAmount > WINDOW) || this.#socket.readyState !== WebSocket.OPEN;
  }

  #write(message: Message): void {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(message);
  }

  #count(bytes: number): void {
    this.bytes += bytes;
    this.#backlog.change(this, bytes);
  }

  async #drain(): Promise<void> {
    for (let stalled = 0; this.#waiting.length > 0; ) {
      const pause = Math.min(DRAIN_INTERVAL + stalled / 10, SLOWEST_DRAIN_INTERVAL);
      await scheduler.wait(pause);
      let sent = 0;
      for (; sent < this.#waiting.length && this.#hasRoom(); sent++) {
        const message = this.#waiting[sent] as Message;
        this.#write(message);
        this.#count(-sizeOf(message));
      }
      this.#waiting.splice(0, sent);
      stalled = sent > 0 ? 0 : stalled + pause;
      if (this.#farewell && stalled > LINGER) this.overflow();
    }
    if (this.#farewell) this.close(this.#farewell);
  }
}
