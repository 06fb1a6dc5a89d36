// Verifies the containers of a version that has just gone live.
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
import { retry } from "../target/retry.ts";
import { statsOfAll } from "../target/summary.ts";

const UNWARM_TIMEOUT = 5 * SECOND;

export interface Verification {
  client: FleetClient;
  remote: RemoteWorker;
  version: string;
  headers: Record<string, string>;
  timeout: number;
  /** Without it, the containers only have to become ready. */
  gate: GateSettings | undefined;
  onProgress(text: string): void;
}

/** Throws unless the new version answers, because another version may have different fleets. */
async function fleetsOf({ client, version }: Verification): Promise<FleetStats[]> {
  const fleets = await statsOfAll(client);
  const other = fleets.find(({ gatewayVersion }) => gatewayVersion !== version);
  if (!other) return fleets;
  const hint = "`npx wrangler deployments status` shows what is live.";
  throw new FleetError("no_data", `Version ${other.gatewayVersion} answers in place of ${version}.`, hint);
}

export async function verifyVersion(verification: Verification, signal: AbortSignal): Promise<Verdict> {
  const { client, version, headers, timeout, gate, onProgress } = verification;
  const isGated = (fleet: string): boolean => gate !== undefined && (gate.fleet ?? fleet) === fleet;
  const conditionsOf = (fleet: string): Conditions => ({
    ...(isGated(fleet) && gate?.conditions),
    expectVersion: version,
  });
  const fleets = gate ? await retry(() => fleetsOf(verification), signal) : [];
  if (gate && !fleets.some(({ fleet }) => isGated(fleet))) {
    const hint = `It has ${fleets.map(({ fleet }) => fleet).join(", ")}.`;
    throw new FleetError("usage", `The Worker has no fleet ${quote(gate.fleet)} to judge.`, hint);
  }
  const warmed: FleetClient[] = [];
  try {
    // A fleet with a minimum of zero may have nothing to check, so keep one container warm during the gate.
    for (const { fleet, target, hold } of fleets) {
      if (!isGated(fleet) || target.minimum > 0 || hold !== null) continue;
      warmed.push(client.forFleet(fleet));
      const duration = Math.min(timeout || HOUR, HOUR) + (gate?.window ?? 0) + MINUTE;
      await retry(() => client.forFleet(fleet).warm({ count: 1, duration }), signal);
    }
    const platform = followPlatform(verification.remote);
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
      warmed.map((fleet) => fleet.unwarm({ signal: AbortSignal.timeout(UNWARM_TIMEOUT) })),
    );
  }
}
