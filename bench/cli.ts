// How long `fleetctl stats --json` takes against a local fleet, beside Node's own start and wrangler's.
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import path from "node:path";
import { LAUNCHER, startScratchFleet } from "../scripts/scratch-fleet.ts";
import { median, printMachine, printTable, verdict } from "./report.ts";

const WARM_UP_ROUNDS = 2;
const ROUNDS = 21;
const MOST_TIMES_NODE = 3.5;
const LEAST_TIMES_FASTER_THAN_WRANGLER = 5;

const wranglerRoot = path.dirname(createRequire(import.meta.url).resolve("wrangler/package.json"));
const COMMANDS = {
  "node -e 0": ["-e", "0"],
  "fleetctl stats --json": [LAUNCHER, "stats", "--json"],
  "wrangler --version": [path.join(wranglerRoot, "bin/wrangler.js"), "--version"],
};

await using fleet = await startScratchFleet({});
// With no token in the environment, the command finds the project and its saved token, as it does for a user.
const env = { ...process.env, ...fleet.env, FLEETCTL_TOKEN: undefined, WRANGLER_SEND_METRICS: "false" };

function time(args: string[]): number {
  const began = performance.now();
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: fleet.root, env });
  if (status !== 0) throw new Error(`${args.join(" ")} exited with ${status}: ${stderr}`);
  return performance.now() - began;
}

// Each round runs all three, so that a change in the machine's load falls on all alike.
const rounds = Array.from({ length: WARM_UP_ROUNDS + ROUNDS }, () => Object.values(COMMANDS).map(time)).slice(
  WARM_UP_ROUNDS,
);
const runs = Object.keys(COMMANDS).map((command, at) => ({
  command,
  times: rounds.map((round) => round[at] ?? Number.NaN).sort((a, b) => a - b),
}));
const [node = 0, stats = 0, wrangler = 0] = runs.map(({ times }) => median(times));

printMachine();
printTable(
  `Wall time in ms, ${ROUNDS} alternating runs`,
  runs.map(({ command, times }) => {
    const at = (fraction: number): string => (times[Math.round((ROUNDS - 1) * fraction)] ?? 0).toFixed(0);
    return { command, median: at(0.5), quartiles: `${at(0.25)}–${at(0.75)}`, range: `${at(0)}–${at(1)}` };
  }),
);
printTable("Ratios of the medians", [
  {
    ratio: "fleetctl / node",
    measured: (stats / node).toFixed(2),
    goal: `at most ${MOST_TIMES_NODE}`,
    verdict: verdict(stats / node <= MOST_TIMES_NODE),
  },
  {
    ratio: "wrangler / fleetctl",
    measured: (wrangler / stats).toFixed(2),
    goal: `at least ${LEAST_TIMES_FASTER_THAN_WRANGLER}`,
    verdict: verdict(wrangler / stats >= LEAST_TIMES_FASTER_THAN_WRANGLER),
  },
]);
