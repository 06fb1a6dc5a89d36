// `fleetctl rollout`.
import type { FleetClient } from "../client/client.ts";
import type { RolloutRequest, RolloutResult } from "../protocol/admin.ts";
import { FleetError } from "../protocol/errors.ts";
import { isInStep } from "../protocol/staging.ts";
import type { FleetStats } from "../protocol/stats.ts";
import type { Output } from "../ui/output.ts";
import { describeOutcome, rolloutReport } from "../ui/rollout.ts";
import { plain } from "../ui/text.ts";
import { type Operation, waitUntil } from "./wait.ts";

/** Old containers can take hours to finish their sessions, so that is not waited for. */
function describeRemaining({ rollout, staging }: FleetStats): string | undefined {
  if (rollout === null || rollout.phase === "finishing" || rollout.phase === "halted") return undefined;
  return plain(isInStep(staging) ? staging.reason : rollout.reason);
}

export async function showRollout(operation: Operation): Promise<void> {
  const { client, output, wait } = operation;
  const before = await client.stats();
  const goal = {
    title: "Following the rollout",
    remaining: describeRemaining,
    meanwhile: "The rollout goes on.",
  };
  const { fleet, version, rollout, staging = null } = wait ? await waitUntil(operation, goal) : before;
  output.result({ fleet, version, rollout, staging }, (style) =>
    rolloutReport({ version, rollout, staging }, style),
  );
  // A gated deploy rolls back after a halt, which leaves only the steps to tell of it.
  const wasAborted = staging?.state === "aborted" && staging.version === before.rollout?.to;
  const halt = rollout?.phase === "halted" ? rollout.reason : wasAborted && staging.reason;
  if (wait && halt) throw new FleetError("failed", `The rollout has halted: ${halt}.`);
}

export async function steerRollout(
  action: RolloutRequest["action"],
  { client, name }: { client: FleetClient; name: string },
  output: Output,
  full = false,
): Promise<void> {
  const calls: Record<typeof action, () => Promise<RolloutResult>> = {
    pause: () => client.pauseRollout(),
    resume: () => client.resumeRollout(),
    promote: () => client.promoteRollout(full ? { step: "all" } : {}),
    abort: () => client.abortRollout(),
  };
  const result = await calls[action]();
  output.note(`The rollout of ${plain(name)}:`);
  output.result(result, () => describeOutcome(action, result));
  if (action === "abort" && result.changed)
    output.note(
      "Open sessions stay where they are. The Worker's code is still the new one: `fleetctl rollback` goes back.",
    );
}
