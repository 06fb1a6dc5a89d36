// What a deploy or a rollback says of the fleets when it ends.
import type { FleetClient } from "../client/client.ts";
import type { Verdict } from "../core/gate/gate.ts";
import { formatDuration } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { FleetStats, RolloutStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";

export interface FleetSummary {
  fleet: string;
  /** The container version that new containers get. */
  version: string | null;
  /** Ready containers on that version. */
  ready: number;
  /** Containers on another, in any state. */
  outdated: number;
  rollout: RolloutStats["phase"] | null;
  warnings: string[];
}

export async function statsOfAll(client: FleetClient, signal?: AbortSignal): Promise<FleetStats[]> {
  const first = await client.stats({ signal });
  const others = first.fleets.filter((name) => name !== first.fleet);
  return [first, ...(await Promise.all(others.map((name) => client.forFleet(name).stats({ signal }))))];
}

export async function summarise(client: FleetClient, signal?: AbortSignal): Promise<FleetSummary[]> {
  return (await statsOfAll(client, signal)).map(({ fleet, version, containers, rollout, warnings }) => ({
    fleet,
    version,
    ready: containers.filter(({ state, outdated }) => state === "ready" && !outdated).length,
    outdated: containers.filter(({ outdated }) => outdated).length,
    rollout: rollout?.phase ?? null,
    warnings,
  }));
}

export function describeFleet({ fleet, ready, outdated, rollout }: FleetSummary): string {
  if (rollout === "halted")
    return `${fleet} has halted its rollout, with ${plural(ready, "old container")} serving`;
  const old =
    outdated > 0
      ? ` and ${plural(outdated, "old one")} ${rollout === "finishing" ? "finishing up" : "to replace"}`
      : "";
  return `${fleet} has ${plural(ready, "container")} ready${old}`;
}

/** The error for containers that did not become ready during a deploy or a rollback. */
export function notReady({ outcome, reason, elapsed }: Verdict, timeout: number): FleetError {
  const text = `${reason?.replace(/\.$/, "")}.`;
  const hint = "`fleetctl tail` shows what the fleet is doing.";
  if (outcome === "no-data") return new FleetError("no_data", `The containers cannot be seen: ${text}`, hint);
  return timeout > 0 && elapsed >= timeout
    ? new FleetError("timeout", `The containers were not ready in ${formatDuration(timeout)}: ${text}`, hint)
    : new FleetError("failed", `The containers are failing (${text.slice(0, -1)}).`);
}
