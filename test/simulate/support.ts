import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { onTestFinished } from "vitest";
import { SECOND } from "../../src/protocol/duration.ts";
import { resolveSettings, type Settings } from "../../src/protocol/settings.ts";
import { toWorkload, type Workload } from "../../src/simulate/workload.ts";

export function fileWith(content: string | Buffer) {
  const folder = mkdtempSync(path.join(tmpdir(), "fleetctl-simulate-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = path.join(folder, "workload.csv");
  writeFileSync(file, content);
  return file;
}

/** Each group is so many sessions, with their start and duration in seconds. */
export function workloadOf(...groups: [count: number, start: number, duration: number][]) {
  return toWorkload(
    groups.flatMap(([count, start, duration]) =>
      Array(count).fill({ start: start * SECOND, duration: duration * SECOND }),
    ),
  );
}

export function scenarioOf(workload: Workload, override: Partial<Settings> = {}, startTime = 4 * SECOND) {
  return { workload, settings: resolveSettings({ override }).values, startTime };
}
