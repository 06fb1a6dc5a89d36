import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { RUN_MARK } from "./cli.ts";

export interface RunningProcess {
  pid: number;
  /** The start of its command line. */
  command: string;
  /** Set in a container's app and in what that started. */
  containerId: string | undefined;
  /** Whether it leads its process group, as a container's main process does. */
  leader: boolean;
}

const LEAK_TIMEOUT = 15_000;

/** The live processes that descend from one run of the CLI, wherever they have been reparented to. */
export function processesOf(mark: string): RunningProcess[] {
  const withEnvironment = process.platform === "darwin" ? "-E" : "e";
  const table = execFileSync("ps", ["-A", "-ww", withEnvironment, "-o", "pid=,pgid=,command="], {
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  return table
    .split("\n")
    .filter((row) => row.includes(`${RUN_MARK}=${mark}`))
    .map((row) => {
      const [pid, group, ...words] = row.trim().split(/\s+/);
      return {
        pid: Number(pid),
        command: words
          .join(" ")
          .replace(/ [A-Z_]+=.*/, "")
          .slice(0, 200),
        containerId: / FLEET_CONTAINER_ID=(\S+)/.exec(row)?.[1],
        leader: pid === group,
      };
    });
}

/** Waits until no process of the run is left. Any that stays is killed, and fails the test. */
export async function expectNoProcesses(mark: string): Promise<void> {
  const deadline = Date.now() + LEAK_TIMEOUT;
  for (let left = processesOf(mark); left.length > 0; left = processesOf(mark)) {
    if (Date.now() > deadline) {
      for (const { pid } of left) process.kill(pid, "SIGKILL");
      throw new Error(`Processes were left behind:\n${left.map((p) => `${p.pid} ${p.command}`).join("\n")}`);
    }
    await sleep(100);
  }
}
