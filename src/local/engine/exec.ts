import { once } from "node:events";
import { type Duplex, Transform } from "node:stream";
import { shellQuote } from "../shell.ts";
import type { App } from "./app.ts";
import type { Child } from "./child.ts";
import { readPairs } from "./environment.ts";

export interface ExecRequest {
  Cmd: string[];
  Env?: string[];
  WorkingDir?: string;
  Tty?: boolean;
}

/** Workerd wraps each command in a script that leaves its pid in a file with this prefix. */
const PID_FILES = "/tmp/.workerd-exec-";
const STDOUT = 1;
const STDERR = 2;

/** Docker sends both outputs down one connection, each piece headed by its stream and length. */
function frames(stream: number): Transform {
  return new Transform({
    transform(chunk: Buffer, _encoding, done) {
      const header = Buffer.of(stream, 0, 0, 0, 0, 0, 0, 0);
      header.writeUInt32BE(chunk.length, 4);
      done(null, Buffer.concat([header, chunk]));
    },
  });
}

/** One `ctx.container.exec`. */
export class Exec {
  readonly app: App;
  readonly #request: ExecRequest;
  readonly #command: string[];
  #pid = 0;
  #exitCode: number | null = null;

  constructor(app: App, request: ExecRequest, privateFolder: string) {
    if (request.Tty) throw new Error("The process engine has no terminals. Leave out `pty`, or use Docker.");
    this.app = app;
    this.#request = request;
    const pidFiles = shellQuote(`${privateFolder}/exec-`);
    this.#command = request.Cmd.map((word, index) =>
      index === 2 ? word.replaceAll(PID_FILES, () => pidFiles) : word,
    );
  }

  inspect(): { Running: boolean; ExitCode: number | null; Pid: number } {
    return { Running: this.#exitCode === null, ExitCode: this.#exitCode, Pid: this.#pid };
  }

  async runDetached(): Promise<void> {
    const { stdin, stdout, stderr } = (await this.#start()).process;
    stdin.end();
    stdout.resume();
    stderr.resume();
  }

  /** Takes over the connection, whose end tells workerd that the process is done. */
  async runAttached(connection: Duplex): Promise<void> {
    const child = (await this.#start()).process;
    connection.write("HTTP/1.1 101 UPGRADED\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n");
    connection.pipe(child.stdin);
    const outputs = [child.stdout.pipe(frames(STDOUT)), child.stderr.pipe(frames(STDERR))];
    for (const output of outputs) output.pipe(connection, { end: false });
    connection.once("close", () => {
      child.stdin.end();
      for (const output of outputs) output.unpipe().resume();
    });
    await Promise.all([once(child, "close"), ...outputs.map((output) => once(output, "end"))]);
    connection.unpipe().resume().end();
  }

  async #start(): Promise<Child> {
    const child = await this.app.exec(this.#command, readPairs(this.#request.Env), this.#request.WorkingDir);
    this.#pid = child.pid;
    void child.exitCode.then((code) => {
      this.#exitCode = code;
    });
    return child;
  }
}
