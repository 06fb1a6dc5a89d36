// A warm sticky request: a session whose container runs, and whose route has been used before.
//
// Each design is a Worker of its own in one workerd, with one container of the same app on the same engine.
// 32 keep-alive connections send GETs of one session (the warm pool gives each session a container, so more
// sessions would give it more). Coordinator calls and writes are counted in the same runs, and include
// whatever a design does by its timers meanwhile. There are two controls: `coordinated` must count 100 of
// each, and `direct-again` is `direct` once more, so the gap between those two is the noise.
import { alternate, type Pace, printTable, printThroughput, spread, throughputOf } from "./compare.ts";
import { type Counts, countDuring, fleet, PEERS, withWorkers } from "./contenders.ts";
import { sendRequests } from "./load.ts";

export function warm({ rounds, milliseconds }: Pace): Promise<void> {
  return withWorkers({ fleet: fleet({ min: 1, max: 1, cap: 100 }), ...PEERS }, async ({ urls }) => {
    // One request alone, because the warm pool starts a container for each that comes before the first is ready.
    for (const url of Object.values(urls)) await sendRequests(url, () => "warm", 0, 1);

    const figures = await alternate(Object.keys(urls), rounds, (name) => {
      const url = String(urls[name]);
      return countDuring(url, () => throughputOf(() => sendRequests(url, () => "warm", milliseconds)));
    });

    printThroughput("Warm sticky requests", "request", figures);
    printTable(
      "For 100 warm requests",
      Object.entries(figures).map(([name, runs]) => {
        const per100 = (key: keyof Counts) =>
          spread(
            runs.map((run) => (run[key] * 100) / run.done),
            2,
          );
        return {
          "": name,
          "coordinator calls": per100("coordinatorCalls"),
          "rows written": per100("rowsWritten"),
          "alarms set": per100("alarmsSet"),
        };
      }),
    );
  });
}
