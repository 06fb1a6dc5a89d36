// Connects to the admin API of a deployed fleet.
import { Blocked } from "../client/blocked.ts";
import { FleetClient } from "../client/client.ts";
import { pause } from "../client/follow.ts";
import { formatDuration, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { CALL_TIMEOUT, withTimeout } from "./retry.ts";

const POLL_INTERVAL = SECOND / 2;

export interface AdminEndpoint {
  url: string;
  /** The tokens to try, the likeliest first. */
  tokens: string[];
  headers: Record<string, string>;
}

interface AdminConnection {
  client: FleetClient;
  stats: FleetStats;
  /** The token that the fleet accepted. */
  token: string;
}

export function isRefusal(error: unknown): error is FleetError {
  return error instanceof FleetError && error.code === "unauthorized";
}

/** Throws unless a fleet answers at `url`. It sends no token. */
export async function pingAdmin(
  url: string,
  headers: AdminEndpoint["headers"],
  signal: AbortSignal,
): Promise<void> {
  await connectAdmin({ url, tokens: [], headers }, signal).catch((error: unknown) => {
    if (!isRefusal(error)) throw error;
  });
}

export async function connectAdmin(
  { url, tokens, headers }: AdminEndpoint,
  signal: AbortSignal,
): Promise<AdminConnection> {
  let refusal: unknown;
  // If the admin routes were moved, this request reaches the app. So send a real token only after a fleet's 401.
  for (const token of ["none", ...tokens]) {
    const client = new FleetClient({ url, token, headers, signal });
    try {
      return {
        client,
        token,
        stats: await withTimeout(CALL_TIMEOUT, signal, (options) => client.stats(options)),
      };
    } catch (error) {
      if (!isRefusal(error)) throw error;
      refusal = error;
    }
  }
  throw refusal;
}

/** Waits until `version` is the one that answers. A new address, route or secret takes a while to spread. */
export async function connectToVersion(
  endpoint: AdminEndpoint,
  version: string,
  timeout: number,
  signal: AbortSignal,
): Promise<AdminConnection> {
  const deadline = performance.now() + timeout;
  for (;;) {
    let failure: FleetError;
    try {
      const connection = await connectAdmin(endpoint, signal);
      const { gatewayVersion } = connection.stats;
      if (gatewayVersion === version) return connection;
      failure = new FleetError(
        "failed",
        `Version ${gatewayVersion} answers there.`,
        "Is that this Worker's URL?",
      );
    } catch (error) {
      if (
        !(error instanceof FleetError) ||
        signal.aborted ||
        error.code === "usage" ||
        error instanceof Blocked
      )
        throw error;
      failure = error;
    }
    if (performance.now() >= deadline) {
      const moved = failure.code === "not_found" ? " If you moved the admin routes, pass --admin-path." : "";
      throw new FleetError(
        "timeout",
        `Version ${version} did not answer at ${endpoint.url} within ${formatDuration(timeout)}. ${failure.message}`,
        `${failure.hint ?? ""}${moved}`,
      );
    }
    await pause(POLL_INTERVAL, signal);
  }
}
