import { Chalk, type ChalkInstance } from "chalk";
import { safeJson } from "./text.ts";

/** Colour for a stream, which is none unless it is a terminal. */
function styleFor(stream: NodeJS.WriteStream): ChalkInstance {
  return new Chalk({ level: stream.isTTY && stream.hasColors() ? 1 : 0 });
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
    this.#write(process.stdout, this.json ? safeJson(data) : text(this.style));
  }

  /** Resolves once a slow reader has caught up, so that a stream of results does not pile up in memory. */
  async flushed(): Promise<void> {
    if (process.stdout.writableNeedDrain)
      await new Promise((resolve) => process.stdout.once("drain", resolve));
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
