import type { RestartResult } from "../protocol/admin.ts";
import { FleetError } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import { describeWork } from "../ui/summary.ts";
import { plain } from "../ui/text.ts";
import { countServing, giveUpOnCrashLoop, type Operation, waitUntil } from "./wait.ts";

export async function restart(dryRun: boolean, operation: Operation): Promise<void> {
  const { client, output, name } = operation;
  const result = await client.restart({ dryRun });
  output.note(`${dryRun ? "Dry run for" : "Restarting"} ${name}.`);
  output.result(result, () => describeRestart(result));
  const old = new Set(result.containers);
  if (!operation.wait || dryRun || old.size === 0) return;
  const stats = await waitUntil(operation, {
    title: "Starting new containers before the old ones go",
    remaining: (stats) => describeRemaining(stats, old),
    meanwhile: "Nothing was cut, and the restart goes on. `fleetctl stats` shows how far it is.",
  });
  output.note(`Restarted: ${plural(countServing(stats), "container")} ready.`);
}

function describeRestart({ containers, dryRun }: RestartResult): string {
  if (containers.length === 0) return "No container is running, so there is nothing to replace.";
  return `${dryRun ? "Would replace" : "Replacing"} ${plural(containers.length, "container")}: ${plain(containers.join(", "))}.`;
}

function describeRemaining(stats: FleetStats, old: Set<string>): string | undefined {
  const left = stats.containers.filter(({ id }) => old.has(id));
  if (left.length === 0) return undefined;
  if (stats.rollout?.phase === "halted") {
    throw new FleetError(
      "failed",
      `The restart halted: ${stats.rollout.reason}.`,
      "The old containers go on serving.",
    );
  }
  giveUpOnCrashLoop(stats);
  const draining = left.filter(({ state }) => state === "draining");
  const waitingFor =
    draining.length > 0 ? `, ${draining.length} draining with ${describeWork(draining)}` : "";
  const owned = left.filter(({ session, state }) => session && state === "ready").length;
  const kept = owned > 0 ? `, ${owned} kept until their sessions end` : "";
  return `${old.size - left.length} of ${old.size} replaced, ${stats.counts.starting} starting${waitingFor}${kept}`;
}
