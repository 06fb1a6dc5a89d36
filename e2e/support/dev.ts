import { setTimeout as sleep } from "node:timers/promises";
import { findProject } from "../../src/project/locate.ts";
import { readTarget } from "../../src/target/saved.ts";
import { type CliOptions, type CliResult, spawnCli } from "./cli.ts";
import { expectNoProcesses, processesOf, type RunningProcess } from "./processes.ts";

const READY_TIMEOUT = 90_000;

export interface DevOptions {
  /** Worker vars, given as `--var`. */
  vars?: Record<string, string | number>;
  /** More arguments for `fleetctl dev`. */
  args?: string[];
  env?: CliOptions["env"];
  launcher?: CliOptions["launcher"];
}

export interface Dev {
  url: string;
  /** The admin token. */
  token: string;
  pid: number;
  /** All that it has printed so far, on both streams. */
  output(): string;
  /** Everything that it has started and that still runs, itself included. */
  processes(): RunningProcess[];
  /** The main process of each running container. */
  containers(): { containerId: string; pid: number }[];
  /** Ends it as Ctrl-C does, and fails if it leaves a process behind. Can be called again. */
  stop(): Promise<CliResult>;
  /** SIGKILL, for `dev` alone or for its process group, with the same check. */
  kill(target?: "process" | "group"): Promise<CliResult>;
}

/** Starts `fleetctl dev` with the process engine on a free port, and waits for its ready line. */
export async function startDev(project: { root: string }, options: DevOptions = {}): Promise<Dev> {
  const { args = [], env } = options;
  const vars = Object.entries(options.vars ?? {}).map(([name, value]) => `--var=${name}:${value}`);
  const port = args.includes("--port") ? [] : ["--port=0"];
  const { child, result, mark } = spawnCli(["dev", "--json", ...port, ...vars, ...args], {
    cwd: project.root,
    env,
    launcher: options.launcher,
  });
  const pid = child.pid as number;
  let output = "";
  let ended = false;
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }
  void result.then(() => {
    ended = true;
  });

  async function end(target: number, signal: NodeJS.Signals): Promise<CliResult> {
    if (!ended) process.kill(target, signal);
    await expectNoProcesses(mark);
    return result;
  }

  const ready = await Promise.race([
    new Promise<string>((resolve) => child.stdout.once("data", (line) => resolve(String(line)))),
    result.then(() => undefined),
    sleep(READY_TIMEOUT, undefined, { ref: false }),
  ]);
  if (ready === undefined) {
    await end(pid, "SIGKILL");
    throw new Error(`fleetctl dev did not become ready:\n${output}`);
  }
  const option = (flag: string) => (args.includes(flag) ? args[args.indexOf(flag) + 1] : undefined);
  const located = findProject({ config: option("--config"), env: option("--env") }, project.root);
  return {
    url: JSON.parse(ready).url,
    token: (located && readTarget(located, "dev")?.token) as string,
    pid,
    output: () => output,
    processes: () => processesOf(mark),
    containers: () =>
      processesOf(mark)
        .flatMap(({ containerId, pid, leader }) => (containerId && leader ? [{ containerId, pid }] : []))
        // What `exec` starts leads a group too, but comes later.
        .filter(
          (one, index, all) => all.findIndex((other) => other.containerId === one.containerId) === index,
        ),
    stop: () => end(pid, "SIGINT"),
    kill: (target = "process") => end(target === "group" ? -pid : pid, "SIGKILL"),
  };
}
