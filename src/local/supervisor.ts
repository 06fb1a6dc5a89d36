import { type ChildProcessByStdio, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import type { Writable } from "node:stream";

/** A unix socket's path holds 104 bytes on macOS. This leaves room for our folder and a name in it. */
const LONGEST_TEMP_PATH = 70;
const SWEEP_INTERVAL = 1000;

// Each line of input is the current list of process groups. The input ends when its writer does.
const WATCHDOG = `
while read -r line; do groups=$line; done
signal() {
  found=1
  for group in $groups; do kill -s "$1" -- "-$group" && found=0; done
  return $found
}
signal TERM
tries=30
while [ $((tries -= 1)) -gt 0 ] && signal 0; do sleep 0.1; done
signal KILL
rm -rf "$1"
`;

interface Group {
  leader: number;
}

/** False if nothing is left of the group. */
function signalGroup({ leader }: Group, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-leader, signal);
  } catch {
    return false;
  }
}

/**
 * Owns process groups and a private folder, and gets rid of both however this process ends.
 * Nothing can run here after SIGKILL, so that is the job of a shell in a session of its own.
 */
export class Supervisor {
  /** Only this user can enter it, and its path is short enough for sockets and needs no quotes in scripts. */
  readonly folder: string;
  readonly #groups = new Set<Group>();
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_INTERVAL).unref();
  readonly #watchdog: ChildProcessByStdio<Writable, null, null>;
  readonly #finished: Promise<unknown>;

  constructor() {
    const isUsable = tmpdir().length <= LONGEST_TEMP_PATH && /^[\w./+-]+$/.test(tmpdir());
    const parent = isUsable ? tmpdir() : "/tmp";
    this.folder = mkdtempSync(path.resolve(parent, "fleetctl-"));
    this.#watchdog = spawn("/bin/sh", ["-c", WATCHDOG, "fleetctl-watchdog", this.folder], {
      cwd: "/",
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    this.#finished = once(this.#watchdog, "exit");
    // If the watchdog dies, keep the processes running.
    this.#watchdog.stdin.on("error", () => {});
  }

  /** Tracks a process that was spawned `detached`. Returns a function that kills its whole group. */
  adopt(leader: number): () => void {
    const group = { leader };
    this.#groups.add(group);
    this.#report();
    return () => {
      if (this.#groups.has(group)) signalGroup(group, "SIGKILL");
      this.#forget(group);
    };
  }

  /** Sends SIGTERM to every group, and SIGKILL to those that are still there after three seconds. */
  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    this.#watchdog.stdin.end();
    await this.#finished;
  }

  /** Forgets empty process groups, because the system may reuse their ids. */
  #sweep(): void {
    for (const group of this.#groups) if (!signalGroup(group, 0)) this.#forget(group);
  }

  #forget(group: Group): void {
    if (this.#groups.delete(group)) this.#report();
  }

  #report(): void {
    const leaders = [...this.#groups].map(({ leader }) => leader);
    if (this.#watchdog.stdin.writable) this.#watchdog.stdin.write(`${leaders.join(" ")}\n`);
  }
}
