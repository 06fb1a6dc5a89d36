import type { ContainerStats, FleetStats } from "../../protocol/stats.ts";
import { noTraffic } from "../../protocol/traffic.ts";
import { recentCrashes } from "./crashes.ts";
import type { Member } from "./member.ts";
import { rolloutStats } from "./rollout.ts";
import { explainSize, queueTimeoutOf, sizeOf } from "./sizing.ts";
import type { FleetState } from "./state.ts";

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

export function statsOf(state: FleetState): CoreStats {
  const { record, roster, queue, configuration, meter, now } = state;
  const size = sizeOf(state);
  const members = roster.all();
  const ready = members.filter((member) => member.record.state === "ready");
  const capacity = ready.length * state.slotsPerContainer;
  const containers = members.map((member) => containerStats(state, member));
  const counts = { starting: 0, ready: 0, draining: 0, stopping: 0 };
  for (const container of containers) counts[container.state] += 1;
  const assigned = ready.filter((member) => member.record.owner !== null).length;
  const { firstRetry: _, ...trouble } = record.trouble ?? { firstRetry: 0 };
  return {
    now,
    workerVersion: record.workerVersion,
    version: state.version?.id ?? null,
    totalContainers: containers.length,
    totalConnections: sum(containers, (container) => container.connections),
    totalJobs: sum(containers, (container) => container.jobs),
    counts,
    capacity,
    utilization: percent(state.isExclusive ? assigned : sum(ready, (member) => member.work), capacity),
    warm: state.isExclusive ? ready.length - assigned : 0,
    assigned,
    sessions: state.sessions.size,
    stickySessions: sum(members, (member) => member.stickySessions),
    containers,
    queue: {
      length: queue.length,
      oldestWait: now - (queue.oldestSince() ?? now),
      timeout: queueTimeoutOf(state),
    },
    target: {
      containers: size.target,
      minimum: size.minimum,
      headroom: size.headroom,
      reason: explainSize(state, size),
    },
    config: configuration.values,
    sources: configuration.sources,
    schedulingPolicy:
      state.version && (state.version.launch.image === undefined ? "default" : "durable_object"),
    maxInstances: state.deployment.maxInstances ?? null,
    warnings: configuration.warnings,
    hold: record.hold,
    schedules: state.timetable.entries,
    lastDecision: record.lastDecision,
    trouble: "kind" in trouble ? trouble : null,
    crashes: recentCrashes(state),
    rollout: rolloutStats(state),
    startTime: record.startTime,
    traffic: meter.traffic,
    counters: { ...meter.counters },
  };
}

function containerStats(state: FleetState, member: Member): ContainerStats {
  const { record, report } = member;
  return {
    id: member.id,
    state: record.state,
    reason: record.reason,
    connections: report?.connections ?? 0,
    jobs: report?.jobs ?? 0,
    reserved: member.reserved,
    stickySessions: member.stickySessions,
    utilization: percent(member.work, state.settings.maxConnectionsPerContainer),
    healthy: member.isHealthy,
    createdAt: record.createdAt,
    readyAt: record.readyAt,
    idleSince: record.readyAt === null ? null : member.idleSince,
    version: record.version,
    outdated: state.isOutdated(member),
    session: record.owner,
    traffic: report?.traffic ?? noTraffic(),
    ...(report?.details ?? { image: null, instance: null, location: null, labels: {} }),
  };
}
