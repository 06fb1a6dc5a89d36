// How long a restarted coordinator takes to hear from all its containers, while their sessions wait for it.
import { Fleet } from "../src/core/fleet/fleet.ts";
import { type ContainerRecord, newFleetRecord } from "../src/core/fleet/records.ts";
import { containerId, type Report, type Version } from "../src/core/messages.ts";
import { MOST_CONTAINERS } from "../src/protocol/settings.ts";
import { noTraffic } from "../src/protocol/traffic.ts";
import { cpuSeconds, median } from "./report.ts";

const SESSIONS_PER_CONTAINER = 10;
const WAITING_PER_CONTAINER = 2;
const VERSION: Version = {
  id: "a",
  launch: { env: {}, labels: {}, enableInternet: false },
  workerVersion: null,
};

function recordOf(number: number): ContainerRecord {
  const fixed = { reason: "", createdAt: 0, readyAt: 0, owner: null, drainCause: null, forced: false };
  return { ...fixed, number, state: "ready", version: VERSION.id };
}

function reportOf(number: number, at: number): Report {
  const empty = { sessions: [], tickets: [], activity: [], details: null, exit: null, idleSince: null };
  const figures = { connections: 5, jobs: 0, missedProbes: 0, failing: { responses: 0, connections: 0 } };
  return {
    ...empty,
    ...figures,
    id: containerId(number),
    seq: 1,
    at,
    obeyed: number,
    phase: "ready",
    traffic: noTraffic(),
  };
}

function restart(size: number): number {
  const numbers = Array.from({ length: size }, (_, index) => index + 1);
  const sessions = Array.from({ length: size * SESSIONS_PER_CONTAINER }, (_, n): [string, number] => [
    `s${n}`,
    (n % size) + 1,
  ]);
  const record = { ...newFleetRecord(), nextNumber: size + 1, stable: VERSION };
  const stored = { fleet: record, containers: numbers.map(recordOf), sessions };
  const before = cpuSeconds();
  const fleet = new Fleet({ vars: { minContainers: size, maxContainers: MOST_CONTAINERS } }, stored, 0);
  for (const [session] of sessions.slice(0, size * WAITING_PER_CONTAINER)) fleet.place({ session }, 0);
  for (const number of numbers) {
    // The reports arrive within one second.
    const now = Math.round((number * 1000) / size);
    fleet.receive(reportOf(number, now), now);
    if (now >= fleet.wakeAt) fleet.tick(now);
    fleet.takeOutput();
  }
  if (fleet.stats(1000).queue.length > 0) throw new Error("Some sessions are still waiting.");
  return cpuSeconds() - before;
}

/** In milliseconds of CPU. */
export function restartTime(size: number): number {
  return Math.round(median(Array.from({ length: 7 }, () => restart(size))) * 1000);
}
