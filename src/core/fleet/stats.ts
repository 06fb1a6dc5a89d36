import { targetConnections } from "../../protocol/settings.ts";
import type { ContainerStats, FleetStats } from "../../protocol/stats.ts";
import { noTraffic } from "../../protocol/traffic.ts";
import type { TrackedContainer } from "./containers/tracked-container.ts";
import type { Parts } from "./parts.ts";

/** The part of the stats that does not depend on where the fleet runs. */
export type CoreStats = Omit<
  FleetStats,
  "fleet" | "fleets" | "revision" | "release" | "gatewayVersion" | "lastTickAge"
>;

function percent(part: number, whole: number): number {
  return whole === 0 ? 0 : Math.round((part / whole) * 1000) / 10;
}

function sum<T>(items: T[], amountOf: (item: T) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}

export function statsOf(parts: Parts): CoreStats {
  const { context, containers, rollout, scaling, placement, meter } = parts;
  const { configuration, now } = context;
  const { sizing } = scaling;
  const { target: version, workerVersion } = rollout.versions;
  const { problem: outage } = parts.outage;
  const problems = outage ? [outage, ...configuration.problems] : configuration.problems;
  const size = sizing.size();
  const all = containers.all();
  const ready = all.filter((container) => container.record.state === "ready");
  const capacity = ready.length * context.targetPerContainer;
  const counts = { starting: 0, ready: 0, draining: 0, stopping: 0 };
  for (const { record } of all) counts[record.state] += 1;
  const assigned = ready.filter((container) => container.record.owner !== null).length;
  return {
    now,
    workerVersion,
    version: version?.id ?? null,
    totalContainers: all.length,
    totalConnections: sum(all, ({ report }) => report?.connections ?? 0),
    totalJobs: sum(all, ({ report }) => report?.jobs ?? 0),
    counts,
    capacity,
    utilization: percent(
      context.isExclusive ? assigned : sum(ready, (container) => container.work),
      capacity,
    ),
    warm: context.isExclusive ? ready.length - assigned : 0,
    assigned,
    sessions: placement.sessionCount,
    stickySessions: sum(all, (container) => container.stickySessions),
    containers: all.map((container) => containerStats(parts, container)),
    queue: placement.queueStats(),
    target: {
      containers: size.target,
      minimum: size.minimum,
      headroom: size.headroom,
      reason: sizing.explain(size),
    },
    config: configuration.values,
    sources: configuration.sources,
    schedulingPolicy: version && (version.launch.image === undefined ? "default" : "durable_object"),
    maxInstances: context.deployment.maxInstances ?? null,
    warnings: problems.map(({ message }) => message),
    problems,
    hold: sizing.hold,
    schedules: sizing.schedules,
    lastDecision: scaling.lastDecision,
    trouble: containers.backoff,
    crashes: containers.recentCrashes,
    rollout: rollout.stats(),
    staging: rollout.steps.stats(),
    startTime: containers.startTime,
    traffic: meter.traffic,
    counters: { ...placement.counters, ...containers.counters },
  };
}

function containerStats({ context, containers }: Parts, container: TrackedContainer): ContainerStats {
  const { record, report } = container;
  return {
    id: container.id,
    state: record.state,
    reason: record.reason,
    connections: report?.connections ?? 0,
    jobs: report?.jobs ?? 0,
    reserved: container.reserved,
    stickySessions: container.stickySessions,
    utilization: percent(container.work, targetConnections(context.settings)),
    healthy: container.isHealthy,
    createdAt: record.createdAt,
    readyAt: record.readyAt,
    idleSince: record.readyAt === null ? null : container.idleSince,
    version: record.version,
    outdated: containers.isOutdated(container),
    session: record.owner,
    traffic: report?.traffic ?? noTraffic(),
    ...(report?.details ?? { image: null, instance: null, location: null, labels: {} }),
  };
}
