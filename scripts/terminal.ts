// A program in a real pseudo-terminal, with a terminal emulator to say what is on its screen.
import { type IPty, spawn } from "@lydell/node-pty";
import xterm, { type Terminal as Emulator } from "@xterm/headless";

export interface TerminalOptions {
  columns: number;
  rows: number;
  cwd?: string | undefined;
  env: Record<string, string | undefined>;
}

export class Terminal {
  readonly emulator: Emulator;
  /** Every byte that the program has written. */
  written = "";
  /** Gives the exit code, once the screen shows all that was written. */
  readonly exited: Promise<number>;
  readonly #pty: IPty;
  #isRunning = true;

  constructor(file: string, args: string[], { columns, rows, cwd, env }: TerminalOptions) {
    this.emulator = new xterm.Terminal({ cols: columns, rows, allowProposedApi: true });
    // Node gives no colour under these.
    const all = { ...process.env, CI: undefined, NO_COLOR: undefined, FORCE_COLOR: undefined, ...env };
    const given = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
    this.#pty = spawn(file, args, { name: "xterm-256color", cols: columns, rows, cwd, env: given });
    this.#pty.onData((data) => {
      this.written += data;
      this.emulator.write(data);
    });
    this.exited = new Promise((resolve) => {
      this.#pty.onExit(({ exitCode, signal }) => {
        this.#isRunning = false;
        this.emulator.write("", () => resolve(signal ? 128 + signal : exitCode));
      });
    });
  }

  lines(): string[] {
    const { active } = this.emulator.buffer;
    return Array.from(
      { length: this.emulator.rows },
      (_, row) => active.getLine(active.baseY + row)?.translateToString(true) ?? "",
    );
  }

  screen(): string {
    return this.lines().join("\n");
  }

  type(keys: string): void {
    this.#pty.write(keys);
  }

  resize(columns: number, rows: number): void {
    this.emulator.resize(columns, rows);
    this.#pty.resize(columns, rows);
  }

  kill(signal: NodeJS.Signals): void {
    if (this.#isRunning) this.#pty.kill(signal);
  }
}
