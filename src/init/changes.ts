import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { lineAt } from "../project/edit/text.ts";
import { displayPath } from "../project/locate.ts";
import { FleetError, messageOf } from "../protocol/errors.ts";

const BYTE_ORDER_MARK = "\uFEFF";

export interface FileChange {
  file: string;
  /** Missing for a new file. */
  before?: string;
  after: string | Uint8Array;
}

/** What `init` is going to write. Nothing touches the disk before `apply`. */
export class Changes {
  readonly #changes = new Map<string, FileChange>();

  get all(): FileChange[] {
    return [...this.#changes.values()].filter(({ before, after }) => before !== after);
  }

  exists(file: string): boolean {
    return this.#changes.has(file) || isPresent(file);
  }

  /** The file as it will be, without a byte-order mark. */
  text(file: string): string {
    return withoutMark(String(this.#changes.get(file)?.after ?? readText(file)));
  }

  create(file: string, content: string | Uint8Array): void {
    if (this.exists(file)) {
      const message = `${displayPath(file)} is in the way, and init overwrites nothing.`;
      throw new FleetError("failed", message, "Move it, or choose another folder.");
    }
    this.#changes.set(file, { file, after: content });
  }

  /** Creates a file unless the project has its own. */
  offer(file: string, content: string | Uint8Array): void {
    if (!this.exists(file)) this.create(file, content);
  }

  edit(file: string, change: (text: string) => string): void {
    const before = this.#changes.has(file) ? this.#changes.get(file)?.before : readText(file);
    const mark = before?.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : "";
    this.#changes.set(file, { file, before, after: mark + change(this.text(file)) });
  }

  /** Writes every file or none. It is synchronous, so that no signal handler runs halfway through. */
  apply(): void {
    const undo: (() => void)[] = [];
    for (const { file, before, after } of this.all) {
      try {
        if (before === undefined) createFile(file, after, undo);
        else replaceFile(file, before, after, undo);
      } catch (cause) {
        for (const step of undo.reverse()) step();
        const message = `Cannot write ${displayPath(file)}: ${messageOf(cause)}.`;
        throw new FleetError("failed", message, "Nothing was changed. Mend that and run this again.", {
          cause,
        });
      }
    }
  }
}

/** A relative path as configs and imports spell it, on every system. */
export function portablePath(from: string, to: string): string {
  return path.relative(from, to).split(path.sep).join("/");
}

export function dottedPath(from: string, to: string): string {
  return portablePath(from, to).replace(/^(?!\.\.\/)/, "./");
}

/** A name for a short-lived file in the same folder, with the same extension. */
export function draftBeside(file: string): string {
  return path.join(path.dirname(file), `.fleetctl-${randomBytes(6).toString("hex")}${path.extname(file)}`);
}

function isPresent(file: string): boolean {
  try {
    return Boolean(fs.lstatSync(file));
  } catch {
    return false;
  }
}

function withoutMark(text: string): string {
  return text.startsWith(BYTE_ORDER_MARK) ? text.slice(1) : text;
}

/** Refuses bytes that would not survive being written back. */
function readText(file: string): string {
  const bytes = fs.readFileSync(file);
  const text = bytes.toString("utf8");
  if (bytes.equals(Buffer.from(text))) return text;
  const message = `${displayPath(file)}:${lineAt(text, text.indexOf("\uFFFD"))}: This is not UTF-8.`;
  throw new FleetError("invalid_config", message, "Save the file as UTF-8 and run this again.");
}

function createFile(file: string, content: string | Uint8Array, undo: (() => void)[]): void {
  const firstNewFolder = fs.mkdirSync(path.dirname(file), { recursive: true });
  if (firstNewFolder) undo.push(() => fs.rmSync(firstNewFolder, { recursive: true }));
  const descriptor = fs.openSync(file, "wx");
  undo.push(() => fs.rmSync(file));
  try {
    fs.writeFileSync(descriptor, content);
  } finally {
    fs.closeSync(descriptor);
  }
}

function replaceFile(link: string, before: string, after: string | Uint8Array, undo: (() => void)[]): void {
  const file = fs.realpathSync(link);
  fs.accessSync(file, fs.constants.W_OK);
  if (readText(file) !== before) throw new Error("it has changed since init read it");
  swapIn(file, after);
  undo.push(() => swapIn(file, before));
}

/** Replaces the file by a rename, so that a full disk cannot leave half a file. */
function swapIn(file: string, content: string | Uint8Array): void {
  const draft = draftBeside(file);
  try {
    fs.writeFileSync(draft, content);
    fs.chmodSync(draft, fs.statSync(file).mode);
    fs.renameSync(draft, file);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
