// Containers that die after they were ready. Each is replaced at once, but a run of them condemns a version.
import { MINUTE } from "../../protocol/duration.ts";
import type { Crash } from "../../protocol/stats.ts";
import type { Exit } from "../messages.ts";
import type { Member } from "./member.ts";
import type { FleetState } from "./state.ts";

const KEPT_FOR = 10 * MINUTE;
const MOST_KEPT = 20;
const CONTAINERS_PER_CHANCE_CRASH = 10;
const SIGTERM_EXIT_CODES = [0, 143];

export function recentCrashes(state: FleetState): Crash[] {
  return state.crashes.filter(({ at }) => state.now - at < KEPT_FOR);
}

export function noteCrash(state: FleetState, { id, record }: Member, { code, message }: Exit): void {
  if (record.readyAt === null) return;
  // A session's own container may end with its work, and the platform replaces its images by SIGTERM.
  if (record.owner !== null && code === 0) return;
  if (state.version?.launch.image === undefined && SIGTERM_EXIT_CODES.includes(code ?? -1)) return;
  const crash = { container: id, version: record.version, at: state.now, message, exitCode: code };
  state.crashes = [...recentCrashes(state), crash].slice(-MOST_KEPT);
}

/** One crash may be chance, as when a host restarts, and so may a few in a large fleet. */
export function isBeyondChance(crashes: Crash[], containers: number): boolean {
  const byChance = Math.max(1, Math.floor(containers / CONTAINERS_PER_CHANCE_CRASH));
  return crashes.length > Math.min(byChance, MOST_KEPT / 2);
}
