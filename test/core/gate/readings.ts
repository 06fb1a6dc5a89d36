import { noTraffic, recordRequest } from "../../../src/protocol/traffic.ts";

export function container(id, changes = {}) {
  return {
    id,
    state: "ready",
    healthy: true,
    outdated: false,
    session: null,
    traffic: noTraffic(),
    ...changes,
  };
}

export function traffic(good, bad = 0, latency = 3) {
  const total = noTraffic();
  for (let sent = 0; sent < good + bad; sent++) recordRequest(total, latency, sent >= good);
  return total;
}

/** What a gate reads of a healthy fleet with two containers. */
export function reading({ probes, platform, workerProbe, ...changes } = {}) {
  const stats = {
    fleet: "app",
    gatewayVersion: "worker-new",
    workerVersion: "worker-new",
    version: "image-new",
    containers: [container("container-1"), container("container-2")],
    target: { minimum: 2, containers: 2 },
    capacity: 20,
    utilization: 0,
    queue: { length: 0 },
    traffic: noTraffic(),
    counters: { rejected: 0 },
    warnings: [],
    trouble: null,
    rollout: null,
    ...changes,
  };
  return { stats, probes, platform, workerProbe };
}
