// New sessions a second on one coordinator.
//
// Every request names a session that has never been seen, so each is one placement, and counts when its app
// has answered. The fleet has 10 ready containers with room to spare. The gateway, the coordinator and all ten
// containers' objects share workerd's one thread, so this is a floor for a coordinator that has its own.
// Batching shows as sessions for each `place` call, and grows with the number of connections.
import { alternate, type Pace, printTable, spread, throughputOf } from "./compare.ts";
import { countDuring, fleet, withWorkers } from "./contenders.ts";
import { sendRequests } from "./load.ts";

const CONNECTIONS = ["1", "32", "128"];

export function placements({ rounds, milliseconds }: Pace): Promise<void> {
  return withWorkers({ fleet: fleet({ min: 10, max: 10, cap: 100 }) }, async ({ urls }) => {
    const url = String(urls.fleet);
    const figures = await alternate(CONNECTIONS, rounds, (connections) =>
      countDuring(url, () =>
        throughputOf(() => sendRequests(url, () => crypto.randomUUID(), milliseconds, Number(connections))),
      ),
    );
    printTable(
      "New sessions",
      Object.entries(figures).map(([connections, runs]) => ({
        connections,
        "placements a second": spread(runs.map(({ perSecond }) => perSecond)),
        "workerd µs each": spread(runs.map(({ cpu }) => cpu)),
        "in each batch": spread(
          runs.map(({ done, placeCalls }) => done / placeCalls),
          1,
        ),
        "coordinator calls each": spread(
          runs.map(({ done, coordinatorCalls }) => coordinatorCalls / done),
          2,
        ),
        "rows each": spread(
          runs.map(({ done, rowsWritten }) => rowsWritten / done),
          2,
        ),
      })),
    );
  });
}
