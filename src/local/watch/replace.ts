import { FleetClient } from "../../client/client.ts";
import type { DevEndpoint } from "../wake.ts";

/** Has every fleet replace the containers that it has now, without cutting a connection. */
export async function replaceContainers(admin: DevEndpoint, signal: AbortSignal): Promise<void> {
  const { fleets } = await new FleetClient({ ...admin, signal }).stats();
  await Promise.all(fleets.map((fleet) => replaceIn(new FleetClient({ ...admin, fleet, signal }))));
}

async function replaceIn(client: FleetClient): Promise<void> {
  const { containers } = await client.stats();
  const replaced = new Set((await client.restart()).containers);
  // A restart in progress skips the containers that it started, but those predate this edit, so drain them.
  const ids = containers
    .filter(
      ({ id, state, session }) =>
        !replaced.has(id) && !session && (state === "starting" || state === "ready"),
    )
    .map(({ id }) => id);
  if (ids.length > 0) await client.drain({ ids });
}
