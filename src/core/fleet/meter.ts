import { SECOND } from "../../protocol/duration.ts";
import type { HistorySample } from "../../protocol/stats.ts";
import {
  addTraffic,
  latencyPercentile,
  noTraffic,
  type Traffic,
  trafficSince,
} from "../../protocol/traffic.ts";

export const SAMPLE_INTERVAL = 5 * SECOND;

/** The fleet's traffic, and the samples of its history. */
export class Meter {
  traffic = noTraffic();
  #peak = { connections: 0, queued: 0 };
  #sampled: { at: number; traffic: Traffic; placed: number; rejected: number };

  constructor(now: number) {
    this.#sampled = { at: now, traffic: this.traffic, placed: 0, rejected: 0 };
  }

  addTraffic(earlier: Traffic, later: Traffic): void {
    if (later.requests !== earlier.requests)
      this.traffic = addTraffic(this.traffic, trafficSince(earlier, later));
  }

  observe(connections: number, queued: number): void {
    this.#peak.connections = Math.max(this.#peak.connections, connections);
    this.#peak.queued = Math.max(this.#peak.queued, queued);
  }

  /** Gives a sample once in each interval of the clock. */
  sample(
    containers: number,
    ready: number,
    counters: { placed: number; rejected: number },
    now: number,
  ): HistorySample | undefined {
    const at = now - (now % SAMPLE_INTERVAL);
    if (at <= this.#sampled.at) return undefined;
    const served = trafficSince(this.#sampled.traffic, this.traffic);
    const { placed, rejected } = counters;
    const turnedAway = rejected - this.#sampled.rejected;
    const sample = {
      at,
      ...this.#peak,
      containers,
      ready,
      requests: served.requests + turnedAway,
      errors: served.errors + turnedAway,
      p95: latencyPercentile(served, 0.95),
      placed: placed - this.#sampled.placed,
    };
    this.#sampled = { at, traffic: this.traffic, placed, rejected };
    this.#peak = { connections: 0, queued: 0 };
    return sample;
  }
}
