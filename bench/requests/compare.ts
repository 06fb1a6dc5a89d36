// Alternating runs, and their medians. A ratio is taken within each round, so that drift of the machine cancels.
import { execFileSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { readFileSync } from "node:fs";

const WARM_UP_ROUNDS = 2;

export interface Pace {
  rounds: number;
  /** The length of one run. */
  milliseconds: number;
}

/** By contender, one figure for each round. */
export type Rounds<Figure> = Record<string, Figure[]>;

export interface Throughput {
  done: number;
  perSecond: number;
  /** Workerd's processor time for each, in microseconds. Other load on the machine sways it less. */
  cpu: number;
}

/** Runs each contender once a round, in a new order, so that none always inherits the same garbage. */
export async function alternate<Figure>(
  names: string[],
  rounds: number,
  run: (name: string) => Promise<Figure>,
): Promise<Rounds<Figure>> {
  const figures: Rounds<Figure> = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
    for (const name of shuffled(names)) {
      const figure = await run(name);
      if (round >= 0) figures[name]?.push(figure);
    }
  }
  return figures;
}

function shuffled(names: string[]): string[] {
  const left = [...names];
  return names.flatMap(() => left.splice(randomInt(left.length), 1));
}

/** Times `work`, which returns how much it did. */
export async function throughputOf(work: () => Promise<number>): Promise<Throughput> {
  const cpuTime = workerdClock();
  const [startedAt, cpuBefore] = [performance.now(), cpuTime()];
  const done = await work();
  return {
    done,
    perSecond: (done * 1000) / (performance.now() - startedAt),
    cpu: (cpuTime() - cpuBefore) / done,
  };
}

/** Only Linux tells a thread's time finely enough. */
function workerdClock(): () => number {
  if (process.platform !== "linux") return () => Number.NaN;
  const pid = execFileSync("pgrep", ["-P", String(process.pid), "workerd"], { encoding: "utf8" }).trim();
  return () => Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, "utf8"), 10) / 1000;
}

/** The median, with the lower and upper quartile. */
export function spread(values: number[], digits = 0): string {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (share: number): string => {
    const index = (sorted.length - 1) * share;
    return ((Number(sorted[Math.floor(index)]) + Number(sorted[Math.ceil(index)])) / 2).toFixed(digits);
  };
  return `${at(0.5)} (${at(0.25)}–${at(0.75)})`;
}

export function ratios(above: number[] = [], below: number[] = []): number[] {
  return above.map((value, round) => value / Number(below[round]));
}

export function printTable(title: string, rows: Record<string, string>[]): void {
  const columns = Object.keys(rows[0] ?? {});
  const lines = [columns, ...rows.map((row) => columns.map((column) => row[column] ?? ""))];
  const widths = columns.map((_, index) => Math.max(...lines.map((cells) => cells[index]?.length ?? 0)));
  const padded = lines.map((cells) => cells.map((cell, index) => cell.padEnd(Number(widths[index]))));
  console.log(`\n${title}\n${padded.map((cells) => `  ${cells.join("   ").trimEnd()}`).join("\n")}`);
}

/** One row for each contender, with the fleet's throughput as a multiple of it. */
export function printThroughput(title: string, unit: string, figures: Rounds<Throughput>): void {
  const of = (name: string, key: keyof Throughput) => figures[name]?.map((figure) => figure[key]) ?? [];
  printTable(
    title,
    Object.keys(figures).map((name) => ({
      "": name,
      [`${unit}s a second`]: spread(of(name, "perSecond")),
      "fleet ÷ this":
        name === "fleet" ? "" : spread(ratios(of("fleet", "perSecond"), of(name, "perSecond")), 2),
      [`workerd µs a ${unit}`]: spread(of(name, "cpu")),
      "this ÷ fleet": name === "fleet" ? "" : spread(ratios(of(name, "cpu"), of("fleet", "cpu")), 2),
    })),
  );
}
