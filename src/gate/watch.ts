// Feeds a gate with readings of running fleets until it decides.
import type { CallOptions, FleetClient } from "../client/client.ts";
import { pause } from "../client/follow.ts";
import { checkVersion, type FleetReading } from "../core/gate/conditions.ts";
import { Gate, type GateRules, type Verdict } from "../core/gate/gate.ts";
import type { ProbeRequest, ProbeResult } from "../protocol/admin.ts";
import { formatDuration, SECOND } from "../protocol/duration.ts";
import { FleetError, messageOf, messageWithHint } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { CALL_TIMEOUT, withTimeout } from "../target/retry.ts";
import { GateHolds } from "./holds.ts";

const POLL_INTERVAL = SECOND;
/** Longer than the fleet's own probe timeout, so that a hung app counts as a failed probe, not a lost reading. */
const PROBE_CALL_TIMEOUT = 18 * SECOND;
/** On top of the time that a request may spend in the queue. */
const WORKER_PROBE_TIMEOUT = 5 * SECOND;

export interface Watch extends GateRules {
  client: FleetClient;
  /** By default, every fleet of the Worker. */
  fleet?: string | undefined;
  /** A new version may be spreading, so a gateway that lags can refuse the token or lack the path. */
  isAfterDeploy: boolean;
  /** From `--header`. Sent with the probes of the containers and of the Worker's public URL. */
  headers?: Record<string, string> | undefined;
  /** Asked about fleets under the `default` scheduling policy. */
  platform?: ((answering: string | null) => Promise<FleetReading["platform"]>) | undefined;
  onProgress(text: string): void;
}

export async function watchGate(watch: Watch, signal: AbortSignal): Promise<Verdict> {
  const holds = new GateHolds();
  try {
    return await watchUntilDecided(watch, holds, signal);
  } finally {
    await holds.release();
  }
}

async function watchUntilDecided(watch: Watch, holds: GateHolds, signal: AbortSignal): Promise<Verdict> {
  const gate = new Gate(watch, performance.now());
  const clients = new Map<string, FleetClient>();
  let hasRead = false;

  const callTimeout = Math.min(CALL_TIMEOUT, Math.max(watch.timeout || Infinity, 5 * SECOND));
  const readStats = (client: FleetClient): Promise<FleetStats> =>
    withTimeout(callTimeout, signal, (options) => client.stats(options));

  async function readAll(): Promise<FleetReading[]> {
    if (clients.size === 0) {
      const { fleet, fleets } = await readStats(watch.client);
      for (const name of watch.fleet === undefined ? fleets : [fleet])
        clients.set(name, watch.client.forFleet(name));
    }
    const readings = await Promise.all(
      [...clients].map(async ([name, client]) => {
        const { probe } = watch.conditionsOf(name);
        const probes =
          probe &&
          (await withTimeout(PROBE_CALL_TIMEOUT, signal, (options) =>
            sendProbe(client, { path: probe.path, headers: watch.headers }, options),
          ));
        return { probes, stats: await readStats(client) };
      }),
    );
    // The list may have come from a gateway that lags, and lack a new fleet.
    const named = watch.fleet === undefined ? readings.flatMap(({ stats }) => stats.fleets) : [];
    if (named.some((name) => !clients.has(name)))
      throw new FleetError("unreachable", "The Worker's fleets have changed.");
    return readings;
  }

  /** Probes go straight to the containers, so only this shows a Worker that throws. */
  async function addWorkerProbe(readings: FleetReading[], now: number): Promise<void> {
    const reading = readings.find(({ probes }) => probes !== undefined);
    if (!reading) return;
    const { stats } = reading;
    const { probe, expectVersion } = watch.conditionsOf(stats.fleet);
    const isOnVersion = expectVersion === undefined || checkVersion(stats, expectVersion).status === "passed";
    reading.workerProbe = null;
    if (!probe || !isOnVersion || stats.counts.ready === 0 || !gate.needsWorkerProbe(now)) return;
    const { probeWorker } = await import("./worker-probe.ts");
    const url = new URL(watch.client.origin + probe.path);
    reading.workerProbe = await probeWorker(
      url,
      watch.headers ?? {},
      stats.queue.timeout + WORKER_PROBE_TIMEOUT,
      signal,
    );
  }

  /** Says why not, if the fleet has no container to judge and none can be started. */
  async function ensureContainer({ stats }: FleetReading): Promise<string | undefined> {
    const { needsContainer, minReady } = watch.conditionsOf(stats.fleet);
    const refusal = needsContainer && (await holds.keep(watch.client.forFleet(stats.fleet), stats));
    if (!refusal || stats.totalContainers > 0 || minReady === 0) return undefined;
    return `The fleet ${stats.fleet} has no container, and the gate cannot start one. ${messageWithHint(refusal)}`;
  }

  async function step(): Promise<Verdict | undefined> {
    try {
      const readings = await readAll();
      for (const reading of readings) {
        const obstacle = await ensureContainer(reading);
        if (obstacle) return gate.abandon(obstacle, performance.now());
        const { schedulingPolicy, maxInstances, gatewayVersion } = reading.stats;
        // Until the container class has been read, only the cap tells the policy.
        if (schedulingPolicy === "default" || maxInstances !== null)
          reading.platform = await watch.platform?.(gatewayVersion);
      }
      hasRead = true;
      const now = performance.now();
      await addWorkerProbe(readings, now);
      const verdict = gate.observe(readings, now);
      if (!verdict) watch.onProgress(describeProgress(gate, watch.window));
      return verdict;
    } catch (failure) {
      signal.throwIfAborted();
      if (!(failure instanceof FleetError) || failure.code === "usage") throw failure;
      const why = messageWithHint(failure);
      // On the first reading, a wrong token or URL is final. Later, it can come from a gateway on the old version.
      if (!hasRead && !watch.isAfterDeploy && failure.code !== "unreachable")
        return gate.abandon(why, performance.now());
      // Such a gateway may also have named a fleet that is gone.
      clients.clear();
      watch.onProgress(failure.message);
      return gate.miss(why, performance.now());
    }
  }

  for (;;) {
    const verdict = await step();
    if (verdict) return verdict;
    await pause(POLL_INTERVAL, signal);
  }
}

/** An older fleet refuses `headers`, and is probed without them. They may only be for Cloudflare Access. */
async function sendProbe(
  client: FleetClient,
  { path, headers: all = {} }: ProbeRequest,
  options: CallOptions,
): Promise<ProbeResult[]> {
  // The service token is for Access alone, and an app may log what it is sent.
  const headers = Object.fromEntries(
    Object.entries(all).filter(([name]) => !/^cf-access-client-secret$/i.test(name)),
  );
  if (Object.keys(headers).length === 0) return client.probe({ path }, options);
  try {
    return await client.probe({ path, headers }, options);
  } catch (error) {
    if (!messageOf(error).includes('takes no field "headers"')) throw error;
    return client.probe({ path }, options);
  }
}

/** The text should change seldom, because without a terminal each change prints a line. */
function describeProgress({ progress: { waitingFor, held } }: Gate, window: number): string {
  if (held === undefined) {
    return `Waiting for ${waitingFor.map(({ name, measured }) => `${name} (${measured})`).join(", ")}`;
  }
  if (held >= window) return "Waiting for a request to measure";
  return `The conditions are met. Watching for ${formatDuration(window)}`;
}
