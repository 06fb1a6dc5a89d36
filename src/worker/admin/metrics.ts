// The stats in Prometheus' text format.
import { SECOND } from "../../protocol/duration.ts";
import { isInStep } from "../../protocol/staging.ts";
import type { ContainerStats, FleetStats } from "../../protocol/stats.ts";
import { LATENCY_BOUNDS } from "../../protocol/traffic.ts";

export const METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8";

type Labels = Record<string, string | null>;
/** A value of null is one that has not been measured, and is left out. */
type Sample = { value: number | null; labels?: Labels; suffix?: string };
type Metric = [name: string, type: "gauge" | "counter" | "histogram", help: string, read: Reader];
type Reader = (stats: FleetStats) => Sample[] | number | null;

function seconds(milliseconds: number | null): number | null {
  return milliseconds === null ? null : milliseconds / SECOND;
}

function perContainer(read: (container: ContainerStats) => number): Reader {
  return ({ containers }) =>
    containers.map((each) => ({ value: read(each), labels: { container: each.id } }));
}

const latency: Reader = ({ traffic }) => {
  let below = 0;
  const buckets = traffic.latencyCounts.map((count, bucket) => {
    below += count;
    return {
      suffix: "_bucket",
      value: below,
      labels: { le: String(seconds(LATENCY_BOUNDS[bucket] ?? null) ?? "+Inf") },
    };
  });
  return [
    ...buckets,
    { suffix: "_sum", value: seconds(traffic.latencySum) },
    { suffix: "_count", value: below },
  ];
};

// biome-ignore format: one metric a line reads as a table
const METRICS: Metric[] = [
  ["info", "gauge", "What the fleet runs.", (s) => [{ value: 1, labels: { release: s.release, version: s.version, worker_version: s.workerVersion, mode: s.config.routingMode } }]],
  ["containers", "gauge", "Containers by state.", (s) => Object.entries(s.counts).map(([state, value]) => ({ value, labels: { state } }))],
  ["target_containers", "gauge", "The size that the fleet is heading for.", (s) => s.target.containers],
  ["min_containers", "gauge", "The minimum, with schedules and a warm hold.", (s) => s.target.minimum],
  ["max_containers", "gauge", "MAX_CONTAINERS.", (s) => s.config.maxContainers],
  ["connections", "gauge", "Open WebSockets and unfinished requests.", (s) => s.totalConnections],
  ["jobs", "gauge", "Background jobs.", (s) => s.totalJobs],
  ["sessions", "gauge", "Sessions that are open or remembered.", (s) => s.sessions],
  ["sticky_sessions", "gauge", "Sessions whose state is in one container's memory.", (s) => s.stickySessions ?? null],
  ["capacity_slots", "gauge", "Slots in ready containers.", (s) => s.capacity],
  ["utilization_ratio", "gauge", "Used slots as a share of capacity.", (s) => s.utilization / 100],
  ["queue_length", "gauge", "Requests that wait for a slot.", (s) => s.queue.length],
  ["queue_oldest_wait_seconds", "gauge", "How long the oldest of them has waited.", (s) => seconds(s.queue.oldestWait)],
  ["start_duration_seconds", "gauge", "How long starts have recently taken.", (s) => seconds(s.startTime)],
  ["crash_loop", "gauge", "1 while containers keep crashing.", (s) => Number(s.trouble?.crashLoop ?? false)],
  ["starts_refused", "gauge", "1 while the platform refuses starts.", (s) => Number(s.trouble?.kind === "capacity")],
  ["shared_outage", "gauge", "1 while most containers fail their probes together.", (s) => Number(s.problems?.some(({ code }) => code === "shared_outage") ?? false)],
  ["rollout_outdated_containers", "gauge", "Containers that a rollout has yet to replace.", (s) => s.rollout?.outdated ?? 0],
  ["rollout_halted", "gauge", "1 while a rollout is halted.", (s) => Number(s.rollout?.phase === "halted")],
  ["rollout_share_ratio", "gauge", "During a step, the new version's share of new sessions.", (s) => (isInStep(s.staging) ? s.staging.share / 100 : null)],
  ["rollout_waiting", "gauge", "1 while a step is paused or waits to be promoted.", (s) => Number(s.staging?.state === "paused" || s.staging?.state === "waiting")],
  ["last_tick_age_seconds", "gauge", "Time since the coordinator last looked over the fleet.", (s) => seconds(s.lastTickAge)],
  ["requests_total", "counter", "Requests that containers answered.", (s) => s.traffic.requests],
  ["request_errors_total", "counter", "Of those, the ones that got a 5xx.", (s) => s.traffic.errors],
  ["request_duration_seconds", "histogram", "Time to the response's headers.", latency],
  ["placements_total", "counter", "Requests that the coordinator placed.", (s) => s.counters.placed],
  ["waits_total", "counter", "Of those, the ones that had to wait.", (s) => s.counters.waited],
  ["rejections_total", "counter", "Requests that got no container.", (s) => s.counters.rejected],
  ["container_starts_total", "counter", "Containers started.", (s) => s.counters.started],
  ["container_failures_total", "counter", "Containers that failed to start, or died.", (s) => s.counters.failed],
  ["container_info", "gauge", "Each container's state, version and location.", (s) => s.containers.map(({ id, state, version, location }) => ({ value: 1, labels: { container: id, state, version, location } }))],
  ["container_connections", "gauge", "Each container's connections.", perContainer((each) => each.connections)],
  ["container_jobs", "gauge", "Each container's jobs.", perContainer((each) => each.jobs)],
];

/** The format can escape three characters. The other controls are replaced, for whoever reads it in a terminal. */
function renderLabels(labels: Labels): string {
  const escaped = (value: string): string =>
    value
      .replace(/["\\]/g, "\\$&")
      .replaceAll("\n", "\\n")
      .replace(/\p{Cc}/gu, "\ufffd");
  return Object.entries(labels)
    .flatMap(([name, value]) => (value === null ? [] : `${name}="${escaped(value)}"`))
    .join(",");
}

export function renderMetrics(fleets: FleetStats[]): string {
  const lines = METRICS.flatMap(([name, type, help, read]) => [
    `# HELP fleet_${name} ${help}`,
    `# TYPE fleet_${name} ${type}`,
    ...fleets.flatMap((stats) => {
      const found = read(stats);
      const samples: Sample[] = Array.isArray(found) ? found : [{ value: found }];
      return samples
        .filter(({ value }) => value !== null)
        .map(
          ({ value, labels, suffix = "" }) =>
            `fleet_${name}${suffix}{${renderLabels({ fleet: stats.fleet, ...labels })}} ${value}`,
        );
    }),
  ]);
  return `${lines.join("\n")}\n`;
}
