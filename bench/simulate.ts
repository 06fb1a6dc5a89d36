// How long the built `fleetctl simulate` takes for a day, and for ten times the rows.
// Usage: npm run bench:simulate [-- FILE], where the file has `start,duration` in seconds.
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import path from "node:path";
import { execa } from "execa";
import { SECOND } from "../src/protocol/duration.ts";
import { MOST_CONTAINERS } from "../src/protocol/settings.ts";
import { readWorkload } from "../src/simulate/csv/read.ts";
import { generate, PATTERNS } from "../src/simulate/patterns.ts";
import { median, printMachine, printTable, verdict } from "./report.ts";

const LAUNCHER = path.resolve(import.meta.dirname, "../bin/fleetctl.js");
const ROUNDS = 3;
const PRINT_CPU_AT_EXIT = 'process.on("exit", () => console.error(JSON.stringify(process.cpuUsage())))';

const [given] = process.argv.slice(2);
const day = given
  ? (await readWorkload(path.resolve(process.env.INIT_CWD ?? "", given), { columns: {} })).workload
  : generate(PATTERNS.day, 110);

async function time(file: string): Promise<{ wall: number; cpu: number }> {
  const flags = ["--max", String(MOST_CONTAINERS), "--headroom", "auto", "--json"];
  const hook = `--import=data:text/javascript,${PRINT_CPU_AT_EXIT}`;
  const { stderr, durationMs } = await execa(process.execPath, [hook, LAUNCHER, "simulate", file, ...flags]);
  const { user, system } = JSON.parse(stderr);
  return { wall: durationMs / SECOND, cpu: (user + system) / 1e6 };
}

const folder = await mkdtemp(path.join(tmpdir(), "fleetctl-bench-"));
const cases = [
  { name: "the day", copies: 1, shift: 0 },
  { name: "ten times as busy", copies: 10, shift: 7 * SECOND },
  { name: "ten times as long", copies: 10, shift: day.span },
].map((each, index) => ({
  ...each,
  file: path.join(folder, `${index}.csv`),
  wall: [] as number[],
  cpu: [] as number[],
}));

try {
  for (const { file, copies, shift } of cases) {
    const rows = Array.from({ length: copies }, (_, copy) =>
      day.sessions.map(({ start, duration }) => `${(start + copy * shift) / SECOND},${duration / SECOND}`),
    );
    await writeFile(file, ["start,duration", ...rows.flat()].join("\n"));
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const each of cases) {
      const { wall, cpu } = await time(each.file);
      each.wall.push(wall);
      each.cpu.push(cpu);
    }
  }
} finally {
  await rm(folder, { recursive: true });
}

const spread = (values: number[]): string =>
  `${median(values).toFixed(2)} (${Math.min(...values).toFixed(2)}–${Math.max(...values).toFixed(2)})`;
const forOneDay = median(cases[0]?.cpu ?? []);
printMachine();
printTable(
  `The whole process, median and range of ${ROUNDS} alternating runs`,
  cases.map(({ name, copies, wall, cpu }) => ({
    workload: name,
    rows: copies * day.sessions.length,
    "CPU s": spread(cpu),
    "wall s": spread(wall),
    "× the day": (median(cpu) / forOneDay).toFixed(1),
    goal:
      copies === 1
        ? `under 2 s: ${verdict(forOneDay < 2)}`
        : `at most 11 ×: ${verdict(median(cpu) <= 11 * forOneDay)}`,
  })),
);
