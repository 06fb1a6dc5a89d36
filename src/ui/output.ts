import { once } from "node:events";
import { Chalk, type ChalkInstance } from "chalk";
import { safeJson } from "./text.ts";

/** Colour for a stream, which is none unless it is a terminal. */
function styleFor(stream: NodeJS.WriteStream): ChalkInstance {
  return new Chalk({ level: stream.isTTY && stream.hasColors() ? 1 : 0 });
}

/** Whether stdout carries a stream of results, which has no end of its own. */
let isStreaming = false;

/**
 * Drops what is written to a pipe that its reader has closed, so that the command runs on to its real exit
 * code. A stream of results would never get there, as in `fleetctl tail | head`, so it calls `endStream`.
 */
export function ignoreClosedPipes(endStream: () => void): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error: NodeJS.ErrnoException) => {
      // A parent that runs on Node gives its children sockets in place of pipes.
      if (!["EPIPE", "ECONNRESET", "ENOTCONN"].includes(error.code ?? "")) throw error;
      if (stream === process.stdout && isStreaming) endStream();
    });
  }
}

/** Results go to stdout and commentary to stderr. Text from outside must go through `plain` first. */
export class Output {
  readonly json: boolean;
  /** For results. */
  readonly style = styleFor(process.stdout);
  /** For commentary. */
  readonly noteStyle = styleFor(process.stderr);
  /** Whether somebody is there to answer a prompt. */
  readonly interactive = Boolean(process.stderr.isTTY && process.stdin.isTTY);
  #spinner: { clear(): unknown } | undefined;

  constructor(json: boolean) {
    this.json = json;
  }

  /** A command's one result: `data` under `--json`, else the text. */
  result(data: unknown, text: (style: ChalkInstance) => string): void {
    this.#write(process.stdout, this.json ? safeJson(data, 2) : text(this.style));
  }

  /** One of a stream of results: a line of NDJSON under `--json`, else the text. */
  item(data: unknown, text: (style: ChalkInstance) => string): void {
    isStreaming = true;
    this.#write(process.stdout, this.json ? safeJson(data) : text(this.style));
  }

  /** Resolves once a slow reader has caught up or gone, so that a stream of results does not pile up in memory. */
  async flushed(): Promise<void> {
    if (process.stdout.writableNeedDrain) await once(process.stdout, "drain").catch(() => {});
  }

  note(text: string): void {
    this.#write(process.stderr, text);
  }

  warn(text: string): void {
    this.note(`${this.noteStyle.yellow("warning:")} ${text}`);
  }

  /** Runs `work` under a spinner on a terminal. Elsewhere each new text is a line. */
  async progress<T>(text: string, work: (update: (text: string) => void) => Promise<T>): Promise<T> {
    if (!process.stderr.isTTY) {
      let shown = text;
      this.note(text);
      return work((next) => {
        if (next !== shown) this.note(next);
        shown = next;
      });
    }
    const { default: ora } = await import("ora");
    const spinner = ora({ text, discardStdin: false }).start();
    this.#spinner = spinner;
    try {
      return await work((next) => {
        spinner.text = next;
      });
    } finally {
      spinner.stop();
      this.#spinner = undefined;
    }
  }

  #write(stream: NodeJS.WriteStream, text: string): void {
    this.#spinner?.clear();
    if (text !== "") stream.write(`${text}\n`);
  }
}
