import path from "node:path";
import { expect, onTestFinished } from "vitest";
import { Terminal } from "../../scripts/terminal.ts";

export const LAUNCHER = path.resolve(import.meta.dirname, "../../bin/fleetctl.js");

export const KEYS = {
  down: "\x1b[B",
  up: "\x1b[A",
  pageDown: "\x1b[6~",
  enter: "\r",
  escape: "\x1b",
  ctrlC: "\x03",
};

/** The built CLI in a pseudo-terminal, which ends with the test. `env` names its fleet. */
export function openTerminal(
  args: string[],
  env: Record<string, string | undefined>,
  [columns, rows] = [80, 24],
  cwd?: string,
) {
  const terminal = new Terminal(process.execPath, [LAUNCHER, ...args], { columns, rows, env, cwd });
  onTestFinished(async () => {
    terminal.kill("SIGKILL");
    await terminal.exited;
  });
  const shows = (text: string | RegExp) =>
    expect.poll(() => terminal.screen(), { interval: 25 }).toMatch(text);
  return Object.assign(terminal, {
    shows,
    /** Types, and waits for the screen to answer. */
    press(keys: string, answer: string | RegExp) {
      terminal.type(keys);
      return shows(answer);
    },
  });
}
