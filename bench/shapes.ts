// Generated workloads of other shapes, sizes and start times than the traces, to show that the policy is general.
import { HOUR, MINUTE, SECOND } from "../src/protocol/duration.ts";
import { generate, PATTERNS, type Pattern } from "../src/simulate/patterns.ts";
import type { Workload } from "../src/simulate/workload.ts";

const waves: Pattern = {
  span: 3 * HOUR,
  duration: 30 * SECOND,
  level: (at) => 0.55 - 0.45 * Math.cos((2 * Math.PI * at) / (45 * MINUTE)),
};
const bursts: Pattern = {
  span: HOUR,
  duration: 3 * SECOND,
  level: (at) => (at % (3 * MINUTE) < 20 * SECOND ? 0.65 + 0.35 * Math.sin(at / MINUTE) : 0.03),
};
const launch: Pattern = {
  span: HOUR,
  duration: 2 * MINUTE,
  level: (at) => (at < 40 * MINUTE ? Math.min(1, 2 ** ((at - 30 * MINUTE) / (4 * MINUTE))) : 0.1),
};

export interface Shape {
  name: string;
  workload: Workload;
  startTime: number;
  cap: number;
}

export function shapes(): Shape[] {
  const rows: [name: string, pattern: Pattern, peak: number, startTime: number, cap: number][] = [
    ["small day", PATTERNS.day, 40, 4 * SECOND, 10],
    ["day, slow starts", PATTERNS.day, 150, 30 * SECOND, 10],
    ["steady", PATTERNS.steady, 150, 4 * SECOND, 10],
    ["spike", PATTERNS.spike, 150, 4 * SECOND, 10],
    ["large spike, fast starts", PATTERNS.spike, 2000, 650, 50],
    ["waves", waves, 100, 4 * SECOND, 10],
    ["waves, one a container", waves, 20, 10 * SECOND, 1],
    ["bursts", bursts, 100, 2 * SECOND, 10],
    ["launch", launch, 1000, 4 * SECOND, 10],
    ["launch, slow starts", launch, 300, MINUTE, 10],
  ];
  return rows.map(([name, pattern, peak, startTime, cap]) => ({
    name,
    workload: generate(pattern, peak),
    startTime,
    cap,
  }));
}
