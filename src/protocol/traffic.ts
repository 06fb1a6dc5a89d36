/** Upper bounds of the latency buckets, in milliseconds. One more bucket takes the rest. */
export const LATENCY_BOUNDS = [5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000] as const;

/** Running totals of answered requests. Latency is the time to the response's headers. */
export interface Traffic {
  requests: number;
  /** Responses of 500 and above, the app's and the proxy's. */
  errors: number;
  latencySum: number;
  /** Requests in each bucket, not cumulative. */
  latencyCounts: number[];
}

export function noTraffic(): Traffic {
  return { requests: 0, errors: 0, latencySum: 0, latencyCounts: Array(LATENCY_BOUNDS.length + 1).fill(0) };
}

export function recordRequest(traffic: Traffic, latency: number, failed: boolean): void {
  const found = LATENCY_BOUNDS.findIndex((bound) => latency <= bound);
  const bucket = found === -1 ? LATENCY_BOUNDS.length : found;
  traffic.requests += 1;
  traffic.errors += failed ? 1 : 0;
  traffic.latencySum += latency;
  traffic.latencyCounts[bucket] = (traffic.latencyCounts[bucket] ?? 0) + 1;
}

function combine(a: Traffic, b: Traffic, sign: 1 | -1): Traffic {
  return {
    requests: a.requests + sign * b.requests,
    errors: a.errors + sign * b.errors,
    latencySum: a.latencySum + sign * b.latencySum,
    latencyCounts: a.latencyCounts.map((count, bucket) => count + sign * (b.latencyCounts[bucket] ?? 0)),
  };
}

export function addTraffic(a: Traffic, b: Traffic): Traffic {
  return combine(a, b, 1);
}

/** What was served between two readings. If the totals fell, they were reset, and all of `later` counts. */
export function trafficSince(earlier: Traffic, later: Traffic): Traffic {
  const change = combine(later, earlier, -1);
  const { requests, errors, latencySum, latencyCounts } = change;
  return Math.min(errors, requests - errors, latencySum, ...latencyCounts) < 0 ? later : change;
}

/** Estimates a latency percentile, such as 0.95, by interpolating inside its bucket. */
export function latencyPercentile({ latencyCounts }: Traffic, fraction: number): number | null {
  let rank = fraction * latencyCounts.reduce((sum, count) => sum + count, 0);
  for (const [bucket, count] of latencyCounts.entries()) {
    if (count > 0 && rank <= count) {
      const lower = LATENCY_BOUNDS[bucket - 1] ?? 0;
      return lower + ((LATENCY_BOUNDS[bucket] ?? lower) - lower) * (rank / count);
    }
    rank -= count;
  }
  return null;
}
