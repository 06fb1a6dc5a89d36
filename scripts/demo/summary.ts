import { formatElapsed } from "../../src/protocol/duration.ts";
import type { FleetStats } from "../../src/protocol/stats.ts";
import type { Fact } from "../../src/ui/table.ts";
import type { SessionResult } from "./wave.ts";

export interface Observed {
  sessions: SessionResult[];
  before: FleetStats;
  /** The stats when the fleet was largest. */
  peak: FleetStats;
  after: FleetStats;
}

export function summarise({ sessions, before, peak, after }: Observed): Fact[] {
  const failures = sessions.flatMap(({ failure }) => failure ?? []);
  const times = sessions.flatMap(({ connectTime }) => connectTime ?? []).sort((a, b) => a - b);
  const timeAt = (fraction: number): string =>
    formatElapsed(times[Math.ceil(times.length * fraction) - 1] ?? 0);
  const total = (key: "echoes" | "requests"): number =>
    sessions.reduce((sum, session) => sum + session[key], 0);
  return [
    ["Sessions", `${sessions.length}, of which ${failures.length} failed`],
    ["Traffic", `${total("echoes")} messages echoed, ${total("requests")} requests answered`],
    ["Containers", `${before.totalContainers} → ${peak.totalContainers} → ${after.totalContainers}`],
    ["Time to connect", `median ${timeAt(0.5)}, p95 ${timeAt(0.95)}, slowest ${timeAt(1)}`],
    ["Queue", `${after.counters.waited} had to wait, ${after.counters.rejected} were turned away`],
    ["Container start", formatElapsed(after.startTime ?? 0)],
    ...failures.slice(0, 5).map((failure): Fact => ["Failed", failure]),
  ];
}
