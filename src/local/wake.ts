import { PROTOCOL_HEADER } from "../protocol/admin.ts";
import { FleetError, messageOf } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";

export interface DevEndpoint {
  /** The Worker's origin and the admin path. */
  url: string;
  token: string;
}

/** Makes an admin call to each of the Worker's fleets, which starts its minimum. */
export async function wakeFleets({ url, token }: DevEndpoint, signal: AbortSignal): Promise<FleetStats[]> {
  const get = (query: string, headers: Record<string, string>): Promise<Response> =>
    fetch(`${url}/stats${query}`, { headers, signal, redirect: "manual" });

  async function stats(query: string): Promise<FleetStats> {
    const response = await get(query, { authorization: `Bearer ${token}` });
    if (response.ok) return (await response.json()) as FleetStats;
    throw new Error(`${response.status} ${(await response.text()).slice(0, 300)}`);
  }

  // If the admin path was moved, this request goes to an app, so it must not carry the token.
  const challenge = await get("", {});
  await challenge.body?.cancel();
  if (!challenge.headers.has(PROTOCOL_HEADER)) {
    throw new FleetError(
      "not_found",
      `No fleet answers at ${url} (status ${challenge.status}), so none starts before its first request.`,
      "Let that path reach `fleet.fetch`, or pass --admin-path if you moved it.",
    );
  }
  try {
    const first = await stats("");
    const others = first.fleets.filter((name) => name !== first.fleet);
    return [first, ...(await Promise.all(others.map((name) => stats(`?fleet=${encodeURIComponent(name)}`))))];
  } catch (cause) {
    throw new FleetError("failed", `Could not wake the fleet: ${messageOf(cause)}`, undefined, { cause });
  }
}
