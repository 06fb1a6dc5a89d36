import { type ChildProcess, type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants as files, openSync } from "node:fs";
import { Socket } from "node:net";
import { constants } from "node:os";
import { execa } from "execa";
import type { Supervisor } from "../supervisor.ts";

export interface Child<Process = ChildProcessWithoutNullStreams> {
  process: Process;
  pid: number;
  /** As a shell gives it: a signal is 128 plus its number. */
  exitCode: Promise<number>;
  killGroup(): void;
}

export interface MainProcess extends Child<ChildProcess> {
  /** Both of its output streams. */
  output: Socket;
}

interface ChildOptions {
  cwd: string;
  env: Record<string, string>;
}

/** Starts a process as the leader of a new group, which belongs to the supervisor. */
export function startChild(
  [program = "", ...args]: string[],
  options: ChildOptions,
  supervisor: Supervisor,
): Promise<Child> {
  return adopt(spawn(program, args, { ...options, detached: true }), supervisor);
}

/**
 * Likewise, with no input, and with a pipe at `pipePath` for its output. Apps in containers often log to
 * /dev/stdout, which Linux cannot open when it is one of the sockets that Node uses as pipes.
 */
export async function startMainProcess(
  [program = "", ...args]: string[],
  options: ChildOptions & { pipePath: string },
  supervisor: Supervisor,
): Promise<MainProcess> {
  const { cwd, env, pipePath } = options;
  await execa("mkfifo", [pipePath]);
  const fd = openSync(pipePath, files.O_RDONLY | files.O_NONBLOCK);
  const writer = openSync(pipePath, files.O_WRONLY);
  const output = new Socket({ fd, readable: true, writable: false });
  try {
    const child = spawn(program, args, { cwd, env, detached: true, stdio: ["ignore", writer, writer] });
    return { ...(await adopt(child, supervisor)), output };
  } catch (error) {
    output.destroy();
    throw error;
  } finally {
    closeSync(writer);
  }
}

async function adopt<Process extends ChildProcess>(
  child: Process,
  supervisor: Supervisor,
): Promise<Child<Process>> {
  const { pid } = child;
  if (pid === undefined) throw (await once(child, "error"))[0];
  const killGroup = supervisor.adopt(pid);
  // A process may exit without reading its input.
  child.stdin?.on("error", () => {});
  const exitCode = new Promise<number>((resolve) => {
    child.once("exit", (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
  });
  return { process: child, pid, exitCode, killGroup };
}
