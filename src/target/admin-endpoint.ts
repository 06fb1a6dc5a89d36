// Getting through to a deployed fleet.
import { FleetClient } from "../client/client.ts";
import { pause } from "../client/follow.ts";
import { formatDuration, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { CALL_TIMEOUT, within } from "./retry.ts";

const ASK_EVERY = SECOND / 2;

export interface Door {
  url: string;
  /** Those that the Worker may hold, the likeliest first. */
  tokens: string[];
  headers: Record<string, string>;
}

interface Reached {
  client: FleetClient;
  stats: FleetStats;
  /** The one that worked. */
  token: string;
}

export function isRefusal(error: unknown): error is FleetError {
  return error instanceof FleetError && error.code === "unauthorized";
}

/** Throws unless a fleet answers at `url`. It sends no token. */
export async function knock(url: string, headers: Door["headers"], signal: AbortSignal): Promise<void> {
  await reach({ url, tokens: [], headers }, signal).catch((error: unknown) => {
    if (!isRefusal(error)) throw error;
  });
}

export async function reach({ url, tokens, headers }: Door, signal: AbortSignal): Promise<Reached> {
  let refusal: unknown;
  // If the admin routes are elsewhere, this goes to the app. So no token is sent until a fleet has asked for one.
  for (const token of ["none", ...tokens]) {
    const client = new FleetClient({ url, token, headers, signal });
    try {
      return { client, token, stats: await within(CALL_TIMEOUT, signal, (options) => client.stats(options)) };
    } catch (error) {
      if (!isRefusal(error)) throw error;
      refusal = error;
    }
  }
  throw refusal;
}

/** Waits until `version` is the one that answers. A new address, route or secret takes a while to spread. */
export async function reachVersion(
  door: Door,
  version: string,
  patience: number,
  signal: AbortSignal,
): Promise<Reached> {
  const deadline = performance.now() + patience;
  for (;;) {
    let obstacle: FleetError;
    try {
      const reached = await reach(door, signal);
      const { gatewayVersion } = reached.stats;
      if (gatewayVersion === version) return reached;
      obstacle = new FleetError(
        "failed",
        `Version ${gatewayVersion} answers there.`,
        "Is that this Worker's URL?",
      );
    } catch (error) {
      if (!(error instanceof FleetError) || signal.aborted || error.code === "usage") throw error;
      obstacle = error;
    }
    if (performance.now() >= deadline) {
      const moved = obstacle.code === "not_found" ? " If you moved the admin routes, pass --admin-path." : "";
      throw new FleetError(
        "timeout",
        `Version ${version} did not answer at ${door.url} within ${formatDuration(patience)}. ${obstacle.message}`,
        `${obstacle.hint ?? ""}${moved}`,
      );
    }
    await pause(ASK_EVERY, signal);
  }
}
