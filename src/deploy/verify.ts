// Verifies the containers of a version that has just gone live.
import type { FleetClient } from "../client/client.ts";
import { followPlatform } from "../cloudflare/applications.ts";
import type { RemoteWorker } from "../cloudflare/remote.ts";
import type { Conditions } from "../core/gate/conditions.ts";
import type { Verdict } from "../core/gate/gate.ts";
import type { GateSettings } from "../gate/report.ts";
import { watchGate } from "../gate/watch.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { retry } from "../target/retry.ts";
import { statsOfAll } from "../target/summary.ts";

export interface Verification {
  client: FleetClient;
  remote: RemoteWorker;
  version: string;
  /** The id in the version's release note. */
  deployId?: string | undefined;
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
    acceptsSteps: true,
    deployId: verification.deployId,
  });
  const fleets = gate ? await retry(() => fleetsOf(verification), signal) : [];
  if (gate && !fleets.some(({ fleet }) => isGated(fleet))) {
    const hint = `It has ${fleets.map(({ fleet }) => fleet).join(", ")}.`;
    throw new FleetError("usage", `The Worker has no fleet ${quote(gate.fleet)} to judge.`, hint);
  }
  const platform = followPlatform(verification.remote);
  const window = gate?.window ?? 0;
  return watchGate(
    { client, headers, conditionsOf, window, timeout, platform, isAfterDeploy: true, onProgress },
    signal,
  );
}
