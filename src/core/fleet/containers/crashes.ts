// Containers that die after they were ready. Each is replaced at once, but many of them halt a rollout.
import { MINUTE } from "../../../protocol/duration.ts";
import type { Crash } from "../../../protocol/stats.ts";
import type { Exit, Version } from "../../messages.ts";
import type { TrackedContainer } from "./tracked-container.ts";

const KEPT_FOR = 10 * MINUTE;
const MOST_KEPT = 20;
const CONTAINERS_PER_CHANCE_CRASH = 10;
const SIGTERM_EXIT_CODE = 143;

/** The crashes of the last ten minutes. They are not stored. */
export class CrashLog {
  #crashes: Crash[] = [];

  recent(now: number): Crash[] {
    return this.#crashes.filter(({ at }) => now - at < KEPT_FOR);
  }

  /** `target` is the version that the fleet is heading for. */
  note({ id, record }: TrackedContainer, { code, message }: Exit, target: Version | null, now: number): void {
    if (record.readyAt === null || code === 0) return;
    // Under the `default` scheduling policy, the platform replaces images by sending SIGTERM.
    if (target?.launch.image === undefined && code === SIGTERM_EXIT_CODE) return;
    const crash = { container: id, version: record.version, at: now, message, exitCode: code };
    this.#crashes = [...this.recent(now), crash].slice(-MOST_KEPT);
  }
}

/** One crash may be chance, as when a host restarts, and so may a few in a large fleet. */
export function isBeyondChance(crashes: number, containers: number): boolean {
  const byChance = Math.max(1, Math.floor(containers / CONTAINERS_PER_CHANCE_CRASH));
  return crashes > Math.min(byChance, MOST_KEPT / 2);
}
