// Judges the containers of a version that has just gone live.
import type { FleetClient } from "../client/client.ts";
import { followPlatform } from "../cloudflare/applications.ts";
import type { RemoteWorker } from "../cloudflare/remote.ts";
import type { Conditions } from "../core/gate/conditions.ts";
import type { Verdict } from "../core/gate/gate.ts";
import type { GateSettings } from "../gate/report.ts";
import { watchGate } from "../gate/watch.ts";
import { HOUR, MINUTE, SECOND } from "../protocol/duration.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { persist } from "../target/retry.ts";
import { statsOfAll } from "../target/summary.ts";

const RELEASE_PATIENCE = 5 * SECOND;

export interface Trial {
  client: FleetClient;
  remote: RemoteWorker;
  version: string;
  headers: Record<string, string>;
  timeout: number;
  /** Without it, the containers only have to become ready. */
  gate: GateSettings | undefined;
  onProgress(text: string): void;
}

/** Another version may have other fleets. */
async function fleetsOf({ client, version }: Trial): Promise<FleetStats[]> {
  const fleets = await statsOfAll(client);
  const other = fleets.find(({ gatewayVersion }) => gatewayVersion !== version);
  if (!other) return fleets;
  const hint = "`npx wrangler deployments status` shows what is live.";
  throw new FleetError("no_data", `Version ${other.gatewayVersion} answers in place of ${version}.`, hint);
}

export async function judgeVersion(trial: Trial, signal: AbortSignal): Promise<Verdict> {
  const { client, version, headers, timeout, gate, onProgress } = trial;
  const isGated = (fleet: string): boolean => gate !== undefined && (gate.fleet ?? fleet) === fleet;
  const conditionsOf = (fleet: string): Conditions => ({
    ...(isGated(fleet) && gate?.conditions),
    expectVersion: version,
  });
  const fleets = gate ? await persist(() => fleetsOf(trial), signal) : [];
  if (gate && !fleets.some(({ fleet }) => isGated(fleet))) {
    const hint = `It has ${fleets.map(({ fleet }) => fleet).join(", ")}.`;
    throw new FleetError("usage", `The Worker has no fleet ${quote(gate.fleet)} to judge.`, hint);
  }
  const held: FleetClient[] = [];
  try {
    // A fleet that may be empty gives a gate nothing to judge, so it keeps one container meanwhile.
    for (const { fleet, target, hold } of fleets) {
      if (!isGated(fleet) || target.minimum > 0 || hold !== null) continue;
      held.push(client.forFleet(fleet));
      const duration = Math.min(timeout || HOUR, HOUR) + (gate?.window ?? 0) + MINUTE;
      await persist(() => client.forFleet(fleet).warm({ count: 1, duration }), signal);
    }
    const platform = followPlatform(trial.remote);
    return await watchGate(
      {
        client,
        headers,
        conditionsOf,
        window: gate?.window ?? 0,
        timeout,
        platform,
        isAfterDeploy: true,
        onProgress,
      },
      signal,
    );
  } finally {
    // Also after Ctrl-C. A hold that cannot be released runs out by itself.
    await Promise.allSettled(
      held.map((fleet) => fleet.unwarm({ signal: AbortSignal.timeout(RELEASE_PATIENCE) })),
    );
  }
}
