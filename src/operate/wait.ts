// Waiting for a fleet to finish what it was asked to do, with progress.
import type { FleetClient } from "../client/client.ts";
import type { FollowOptions } from "../client/follow.ts";
import { formatDuration } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import type { Output } from "../ui/output.ts";
import { describeTrouble } from "../ui/summary.ts";
import { plain } from "../ui/text.ts";

export interface Operation {
  client: FleetClient;
  /** Such as "the dev fleet at http://127.0.0.1:8787". */
  name: string;
  output: Output;
  signal: AbortSignal;
  wait: boolean;
  /** 0 for no limit. */
  timeout: number;
}

export interface Goal {
  /** What is being waited for, as a sentence. */
  title: string;
  /** Where things stand, or undefined once the goal is reached. It throws if the goal is out of reach. */
  remaining(stats: FleetStats): string | undefined;
  /** What happens if the wait ends early. */
  meanwhile: string;
}

export function reportConnection(output: Output): FollowOptions {
  return {
    onDisconnect: ({ message }) => output.warn(`${plain(message)} Reconnecting.`),
    onReconnect: () => output.note("Reconnected."),
  };
}

export function waitUntil({ client, output, timeout }: Operation, goal: Goal): Promise<FleetStats> {
  return output.progress(goal.title, async (update) => {
    let standing = "the fleet has not answered";
    const isDone = (stats: FleetStats): boolean => {
      const remaining = goal.remaining(stats);
      if (remaining === undefined) return true;
      standing = remaining + (stats.trouble ? `; ${describeTrouble(stats.trouble)}` : "");
      update(standing);
      return false;
    };
    try {
      return await client.waitFor(isDone, {
        timeout,
        ...reportConnection(output),
        timedOut: () =>
          new FleetError(
            "timeout",
            `Not done after ${formatDuration(timeout)}: ${standing}.`,
            goal.meanwhile,
          ),
      });
    } catch (error) {
      if (!(error instanceof FleetError && error.code === "interrupted")) throw error;
      throw new FleetError("interrupted", "Stopped waiting.", goal.meanwhile);
    }
  });
}

/** Throws on a crash loop, which waiting will not fix. */
export function giveUpOnCrashLoop({ trouble }: FleetStats): void {
  if (!trouble?.crashLoop) return;
  throw new FleetError(
    "failed",
    `New containers do not come up: ${describeTrouble(trouble)}.`,
    "The fleet keeps trying. See the app's logs, and `fleetctl tail --since 10m`.",
  );
}

export function countServing({ containers }: FleetStats): number {
  return containers.filter(({ state, healthy }) => state === "ready" && healthy).length;
}

/** `wanted` is asked again at each change, since the fleet's own aim can move meanwhile. */
export function waitForReady(
  operation: Operation,
  count: number,
  wanted: (stats: FleetStats) => number,
): Promise<FleetStats> {
  return waitUntil(operation, {
    title: `Waiting for ${plural(count, "container")} to be ready`,
    remaining(stats) {
      if (countServing(stats) >= count || countServing(stats) >= wanted(stats)) return undefined;
      giveUpOnCrashLoop(stats);
      return `${countServing(stats)} of ${count} ready, ${stats.counts.starting} starting`;
    },
    meanwhile: "The fleet goes on starting them.",
  });
}
