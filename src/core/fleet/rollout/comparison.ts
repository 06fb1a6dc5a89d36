// Compares the new containers with the old ones over one step. The step is looked at every second, so it fails only
// on strong evidence. A difference that may be chance neither passes nor fails, and more requests settle it.
import { formatDuration, formatElapsed } from "../../../protocol/duration.ts";
import type { Side, StepCheck, StepGate } from "../../../protocol/staging.ts";
import { LATENCY_BOUNDS, latencyPercentile, type Traffic } from "../../../protocol/traffic.ts";
import { plural } from "../../../protocol/words.ts";
import { isBeyondChance } from "../containers/crashes.ts";

/** In standard deviations. */
const CONFIDENCE = 3.5;
/** The intervals below are too narrow for smaller counts. */
const FEWEST_FAULTS = 5;
/** The new containers may do worse by this factor, plus a margin. */
const TOLERANCE = 1.25;
const ERROR_MARGIN = 0.005;
/** The share of requests that lie above a 95th percentile. */
const SLOW_MARGIN = 0.05;
const NEVER_SLOW = 100;

export interface Sides {
  old: Side;
  new: Side;
}

type Status = StepCheck["status"];

/** How many requests had some fault, and of how many. */
interface Rate {
  faults: number;
  requests: number;
}

function shareOf({ faults, requests }: Rate): number {
  return requests === 0 ? 0 : faults / requests;
}

/** Wilson's score interval: where the true share may lie. */
function interval({ faults, requests }: Rate): { low: number; high: number } {
  if (requests === 0) return { low: 0, high: 1 };
  const square = CONFIDENCE ** 2;
  const reach = CONFIDENCE * Math.sqrt((faults * (requests - faults)) / requests + square / 4);
  const [middle, scale] = [faults + square / 2, requests + square];
  return { low: (middle - reach) / scale, high: (middle + reach) / scale };
}

function withinLimit(rate: Rate, limit: number): Status {
  if (shareOf(rate) <= limit) return "passed";
  return rate.faults >= FEWEST_FAULTS && interval(rate).low > limit ? "failed" : "no-data";
}

/** By Newcombe's method for a difference. A few requests to the old containers excuse nothing. */
function noWorse(rate: Rate, old: Rate, margin: number, minRequests: number): Status {
  const share = shareOf(rate);
  if (share <= (old.requests >= minRequests ? shareOf(old) * TOLERANCE : 0) + margin) return "passed";
  const excess = share - shareOf(old) * TOLERANCE - margin;
  const doubt = Math.hypot(share - interval(rate).low, (interval(old).high - shareOf(old)) * TOLERANCE);
  return rate.faults >= FEWEST_FAULTS && excess > doubt ? "failed" : "no-data";
}

function worstOf(statuses: Status[]): Status {
  return statuses.includes("failed") ? "failed" : statuses.includes("no-data") ? "no-data" : "passed";
}

function percent(share: number): string {
  return `${Number((share * 100).toPrecision(3))}%`;
}

function bothSides(sides: Sides, describe: (side: Side) => string): string {
  return `new ${describe(sides.new)}, old ${describe(sides.old)}`;
}

function compareErrors(sides: Sides, { maxErrorRate, minRequests }: StepGate): StepCheck {
  const rateOf = ({ traffic: { errors, requests } }: Side): Rate => ({ faults: errors, requests });
  const rate = rateOf(sides.new);
  return {
    name: "errors",
    status: worstOf([
      noWorse(rate, rateOf(sides.old), ERROR_MARGIN, minRequests),
      withinLimit(rate, (maxErrorRate ?? 100) / 100),
    ]),
    wanted: `no worse than old${maxErrorRate === undefined ? "" : `, at most ${maxErrorRate}%`}`,
    measured: bothSides(sides, (side) => `${percent(shareOf(rateOf(side)))} of ${side.traffic.requests}`),
  };
}

/** Inside a bucket it interpolates, as `latencyPercentile` does. */
function slowerThan({ latencyCounts, requests }: Traffic, limit: number): Rate {
  const slowIn = (count: number, bucket: number): number => {
    const [lower = 0, upper = Infinity] = [LATENCY_BOUNDS[bucket - 1], LATENCY_BOUNDS[bucket]];
    return limit <= lower ? count : count * Math.max(0, 1 - (limit - lower) / (upper - lower));
  };
  return { faults: latencyCounts.reduce((sum, count, bucket) => sum + slowIn(count, bucket), 0), requests };
}

function compareLatency(sides: Sides, { maxP95, minRequests }: StepGate, isWarm: boolean): StepCheck {
  // The limit is a bucket's bound, because the counts on either side of one are exact.
  const usual = latencyPercentile(sides.old.traffic, 0.95) ?? Infinity;
  const limit = LATENCY_BOUNDS.find((bound) => bound >= Math.max(usual * TOLERANCE, NEVER_SLOW)) ?? Infinity;
  const slow = ({ traffic }: Side): Rate => slowerThan(traffic, limit);
  const status = worstOf([
    limit === Infinity ? "passed" : noWorse(slow(sides.new), slow(sides.old), SLOW_MARGIN, minRequests),
    maxP95 === undefined ? "passed" : withinLimit(slowerThan(sides.new.traffic, maxP95), SLOW_MARGIN),
  ]);
  const most = Math.min(limit, maxP95 ?? Infinity);
  return {
    name: "latency",
    status: status === "failed" && !isWarm ? "no-data" : status,
    wanted: most === Infinity ? "no worse than old" : `p95 up to ${formatDuration(most)}`,
    measured: bothSides(sides, ({ traffic }) => {
      const p95 = latencyPercentile(traffic, 0.95);
      return p95 === null ? "unknown" : formatElapsed(p95);
    }),
  };
}

function compareCrashes(sides: Sides): StepCheck {
  const perContainer = ({ crashes, containers }: Side): number => crashes / Math.max(1, containers);
  const isWorse =
    isBeyondChance(sides.new.crashes, sides.new.containers) &&
    perContainer(sides.new) > 2 * perContainer(sides.old);
  return {
    name: "crashes",
    status: isWorse ? "failed" : "passed",
    wanted: "no worse than old",
    measured: bothSides(
      sides,
      ({ crashes, containers }) => `${crashes} in ${plural(containers, "container")}`,
    ),
  };
}

/** A fresh container is often slow at first, so latency fails a step only once the containers are warm. */
export function compare(sides: Sides, gate: StepGate, isWarm: boolean): StepCheck[] {
  const requests: StepCheck = {
    name: "requests",
    status: sides.new.traffic.requests >= gate.minRequests ? "passed" : "no-data",
    wanted: `at least ${gate.minRequests} new`,
    measured: bothSides(sides, ({ traffic }) => String(traffic.requests)),
  };
  return [requests, compareErrors(sides, gate), compareCrashes(sides), compareLatency(sides, gate, isWarm)];
}
