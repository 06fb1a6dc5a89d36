import type { FleetClient } from "../client/client.ts";
import type { Output } from "../ui/output.ts";
import { statsReport } from "../ui/stats-report.ts";

/** With `everyFleet`, the Worker's other fleets follow the client's own. */
export async function showStats(client: FleetClient, everyFleet: boolean, output: Output): Promise<void> {
  const first = await client.stats();
  const names = everyFleet ? first.fleets.filter((name) => name !== first.fleet) : [];
  const all = [first, ...(await Promise.all(names.map((name) => client.forFleet(name).stats())))];
  output.result(all.length > 1 ? { ...first, allFleets: all } : first, (style) =>
    all.map((stats) => statsReport(stats, client.origin, style)).join("\n\n\n"),
  );
}
