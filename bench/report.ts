// How the benchmarks print, and how they fail.
import { cpus } from "node:os";
import { Chalk } from "chalk";
import { table } from "../src/ui/table.ts";

export function printMachine(): void {
  console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.versions.node}`);
}

/** The keys of the first row are the titles. */
export function printTable(title: string, rows: Record<string, string | number>[]): void {
  const columns = Object.keys(rows[0] ?? {}).map((key) => ({
    title: key,
    cell: (row: Record<string, string | number>) => row[key]?.toLocaleString("en-US") ?? "",
  }));
  console.log(["", title, ...table(columns, rows, new Chalk({ level: 0 }))].join("\n"));
}

/** A goal that is missed makes the benchmark exit with 1. */
export function verdict(isMet: boolean): string {
  if (!isMet) process.exitCode = 1;
  return isMet ? "met" : "MISSED";
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}

export function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}
