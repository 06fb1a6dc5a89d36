// What a large fleet asks of its one coordinator: time, memory and requests.
// Usage: npm run bench:scale [-- CONTAINERS...]
import { setImmediate } from "node:timers/promises";
import { Fleet } from "../src/core/fleet/fleet.ts";
import type { FleetOutput } from "../src/core/fleet/records.ts";
import type { Orders, PlacementRequest, Report } from "../src/core/messages.ts";
import { MINUTE, SECOND } from "../src/protocol/duration.ts";
import { MOST_CONTAINERS, resolveSettings } from "../src/protocol/settings.ts";
import { hostedPolicy } from "../src/simulate/core-host.ts";
import { play } from "../src/simulate/play.ts";
import { randomNumbers } from "../src/simulate/random.ts";
import { toWorkload, type Workload } from "../src/simulate/workload.ts";
import { cpuSeconds, printMachine, printTable, verdict } from "./report.ts";
import { restartTime } from "./restart.ts";

const SESSIONS_PER_CONTAINER = 20;
const CAP = 25;
const MEAN_SESSION = 5 * MINUTE;
const RAMP = 2 * MINUTE;
/** By then as many ended sessions are remembered as ever will be. */
const MEASURE_FROM = RAMP + 5 * MINUTE;
const MEASURE_FOR = MINUTE;

/** Climbs to `open` sessions and stays there: each one that ends is followed by another. */
function plateau(open: number): Workload {
  const random = randomNumbers();
  const sessions = [];
  for (let seat = 0; seat < open; seat++) {
    for (let start = (RAMP * seat) / open; start < MEASURE_FROM + 2 * MEASURE_FOR; ) {
      const duration = -Math.log(random()) * MEAN_SESSION;
      sessions.push({ start, duration });
      start += duration;
    }
  }
  return toWorkload(sessions);
}

/** So that the coordinator shares no memory with its callers. */
const overRpc = structuredClone;

let newest: MeteredFleet | undefined;

/** Times and counts the calls in the measured minute. */
class MeteredFleet extends Fleet {
  readonly figures = { busyMs: 0, placements: 0, reports: 0, orders: 0 };
  #firstPlacementAt = Infinity;
  #now = 0;
  #isInCall = false;

  get isDone(): boolean {
    return this.#now >= this.#firstPlacementAt + MEASURE_FROM + MEASURE_FOR;
  }

  get now(): number {
    return this.#now;
  }

  override place(request: PlacementRequest, now: number): number {
    newest = this;
    this.#firstPlacementAt = Math.min(this.#firstPlacementAt, now);
    const copy = overRpc(request);
    return this.#meter(now, () => super.place(copy, now), "placements");
  }

  override receive(report: Report, now: number): void {
    const copy = overRpc(report);
    this.#meter(now, () => super.receive(copy, now), "reports");
  }

  override ordersFor(container: string, now: number): Orders {
    return this.#meter(now, () => super.ordersFor(container, now));
  }

  override tick(now: number): void {
    this.#meter(now, () => super.tick(now));
  }

  override takeOutput(): FleetOutput {
    const output = this.#meter(this.#now, () => super.takeOutput());
    if (this.#isMeasuring)
      this.figures.orders += output.effects.filter(({ type }) => type === "orders").length;
    return output;
  }

  get #isMeasuring(): boolean {
    return this.#now >= this.#firstPlacementAt + MEASURE_FROM && !this.isDone;
  }

  #meter<T>(now: number, call: () => T, counter?: "placements" | "reports"): T {
    this.#now = now;
    if (this.#isInCall || !this.#isMeasuring) return call();
    this.#isInCall = true;
    const before = performance.now();
    const result = call();
    this.figures.busyMs += performance.now() - before;
    this.#isInCall = false;
    if (counter) this.figures[counter] += 1;
    return result;
  }
}

async function heapInUse(): Promise<number> {
  await setImmediate();
  if (globalThis.gc === undefined) throw new Error("Run this with node --expose-gc.");
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

async function run(containers: number) {
  const override = {
    minContainers: containers,
    maxContainers: MOST_CONTAINERS,
    maxConnectionsPerContainer: CAP,
  };
  const workload = plateau(containers * SESSIONS_PER_CONTAINER);
  const [cpuBefore, wallBefore] = [cpuSeconds(), performance.now() / SECOND];
  await play(
    hostedPolicy({ Coordinator: MeteredFleet, sticky: true }),
    { workload, settings: resolveSettings({ override }).values, startTime: 4 * SECOND },
    { isLost: () => newest?.isDone ?? false },
  );
  // Time that other processes had the core is not the coordinator's.
  const share = Math.min(1, (cpuSeconds() - cpuBefore) / (performance.now() / SECOND - wallBefore));
  const fleet = newest as MeteredFleet;
  const { totalContainers, totalConnections, sessions } = fleet.stats(fleet.now);
  return {
    ...fleet.figures,
    busyMs: fleet.figures.busyMs * share,
    totalContainers,
    totalConnections,
    sessions,
  };
}

async function measure(containers: number) {
  const { busyMs, placements, reports, orders, ...size } = await run(containers);
  const withFleet = await heapInUse();
  newest = undefined;
  const perSecond = (count: number): number => Math.round((count * SECOND) / MEASURE_FOR);
  return {
    containers: size.totalContainers,
    "open sessions": size.totalConnections,
    "known sessions": size.sessions,
    "µs/placement": Math.round((busyMs * 10_000) / placements) / 10,
    "heap MB": Math.round((withFleet - (await heapInUse())) / 1e5) / 10,
    "placements/s": perSecond(placements),
    "reports/s": perSecond(reports),
    "probes/s": perSecond(orders),
  };
}

printMachine();
// The first run only warms up the compiler.
await measure(200);
const small = await measure(500);
const large = await measure(5000);
const others = [];
for (const containers of process.argv.slice(2)) others.push(await measure(Number(containers)));
printTable("One coordinator", [small, large, ...others]);

const restarts = [1000, 5000].map((containers) => ({ containers, "restart, ms": restartTime(containers) }));
printTable("A restart", restarts);
const [smallRestart = 0, largeRestart = 0] = restarts.map((row) => row["restart, ms"]);

const goals: [string, number, number][] = [
  ["cost per placement, against a tenth of the fleet", large["µs/placement"] / small["µs/placement"], 2],
  ["restart, against a fifth of the fleet", largeRestart / smallRestart, 10],
  ["heap, MB", large["heap MB"], 64],
  ["reports and probes a second", large["reports/s"] + large["probes/s"], 1000],
];
printTable(
  "At 5,000 containers",
  goals.map(([figure, measured, most]) => ({
    figure,
    measured,
    "at most": most,
    goal: verdict(measured <= most),
  })),
);
