import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import type { Supervisor } from "../supervisor.ts";

export interface Child {
  process: ChildProcessWithoutNullStreams;
  pid: number;
  /** As a shell gives it: a signal is 128 plus its number. */
  exitCode: Promise<number>;
  killGroup(): void;
}

/** Starts a process as the leader of a new group, which belongs to the supervisor. */
export async function startChild(
  [program = "", ...args]: string[],
  options: { cwd: string; env: Record<string, string> },
  supervisor: Supervisor,
): Promise<Child> {
  const child = spawn(program, args, { ...options, detached: true });
  const { pid } = child;
  if (pid === undefined) throw (await once(child, "error"))[0];
  const killGroup = supervisor.adopt(pid);
  // A process may exit without reading its input.
  child.stdin.on("error", () => {});
  const exitCode = new Promise<number>((resolve) => {
    child.once("exit", (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
  });
  return { process: child, pid, exitCode, killGroup };
}
