// Whether a container's requests fail or hang through its own fault. It must be so for several clients, because one
// client can send nothing but bad requests. And it must not be so for its peers, or the cause lies elsewhere.
import { MINUTE, SECOND } from "../../../protocol/duration.ts";
import { latencyPercentile } from "../../../protocol/traffic.ts";
import type { FleetContext } from "../context.ts";
import type { TrackedContainer } from "./tracked-container.ts";

const FAILURES_IN_A_ROW = 5;
const SEVERAL_CLIENTS = 3;
const SHORTEST_HANG = 15 * SECOND;
/** A hang must also last this many times as long as the fleet's slowest request took, up to this limit. */
const HANG_FACTOR = 3;
const LONGEST_HANG = 10 * MINUTE;
/** A peer with this share of the suspect's recent errors is failing too. */
const SHARED_ERRORS = 0.25;
/** One answer counts as recent for about a minute. */
const RECENT = 0.25;
/** Gateways keep the routes for requests without a session for up to this long. */
const ROUTES_KEPT = 10 * SECOND;

export interface Suspect {
  container: TrackedContainer;
  /** The containers to compare it with. They are listed only if it comes to that. */
  peers(): TrackedContainer[];
  /** A new version has to prove itself, so it is enough that its peers are not failing. */
  isUnproven: boolean;
}

/** Says what is wrong, if the container's failures call for its replacement. */
export function findFault(context: FleetContext, suspect: Suspect): string | undefined {
  const { record, report } = suspect.container;
  if (report === undefined) return undefined;
  const { failing } = report;
  // A report from an older release does not count its clients.
  const isWidespread = (failing.clients?.distinct ?? SEVERAL_CLIENTS) >= SEVERAL_CLIENTS;
  // A container with the only copy of some state has no peers, and is replaced only if it stops answering.
  if (record.owner !== null || context.settings.routingMode === "shared") {
    const isBroken = failing.connections >= FAILURES_IN_A_ROW && (record.owner !== null || isWidespread);
    return isBroken ? `${failing.connections} requests in a row failed` : undefined;
  }
  if (failing.responses >= FAILURES_IN_A_ROW && failsAlone(suspect, isWidespread, context.now))
    return `${failing.responses} requests in a row failed`;
  return undefined;
}

/** Whether the peers that are failing about as much as the container are no fewer than those that are well. */
export function isErrorShared(container: TrackedContainer, peers: TrackedContainer[], now: number): boolean {
  const failing = peers.filter((peer) => failsLike(peer, container, now));
  return failing.length > 0 && failing.length >= peers.filter((peer) => isWell(peer, container, now)).length;
}

function failsLike(peer: TrackedContainer, container: TrackedContainer, now: number): boolean {
  const isStillFailing = (peer.report?.failing.responses ?? 0) >= FAILURES_IN_A_ROW;
  return (
    isStillFailing ||
    peer.recent.errors(now) >= Math.max(container.recent.errors(now) * SHARED_ERRORS, RECENT)
  );
}

export function isWell(peer: TrackedContainer, container: TrackedContainer, now: number): boolean {
  return !failsLike(peer, container, now) && peer.recent.successes(now) >= RECENT;
}

function failsAlone({ container, peers, isUnproven }: Suspect, isWidespread: boolean, now: number): boolean {
  if (!isWidespread && (container.report?.failing.clients?.anonymous ?? 0) < FAILURES_IN_A_ROW) return false;
  const others = peers();
  if (isErrorShared(container, others, now)) return false;
  // Requests without a session take turns among the containers. If a peer serves the same client well, that clears it.
  const takesTurns = (peer: TrackedContainer): boolean => now - peer.routedAt < ROUTES_KEPT;
  return (
    isWidespread || isUnproven || others.some((peer) => takesTurns(peer) && isWell(peer, container, now))
  );
}

/**
 * Whether several clients have long been waiting for the container's answers, while most of its peers' clients are
 * not. Slow calls and long polls look the same at first, so this is only a suspicion.
 */
export function hangsAlone({ now, settings }: FleetContext, { container, peers }: Suspect): boolean {
  const stalled = container.report?.stalled;
  if (stalled === undefined || stalled.duration < SHORTEST_HANG) return false;
  const several = Math.min(SEVERAL_CLIENTS, settings.maxConnectionsPerContainer);
  if (
    container.record.owner !== null ||
    Math.max(stalled.clients.distinct, stalled.clients.anonymous) < several
  )
    return false;
  const others = peers();
  const slowest = [container, ...others].reduce(
    (most, { report }) => Math.max(most, (report && latencyPercentile(report.traffic, 1)) ?? 0),
    0,
  );
  if (stalled.duration < Math.min(slowest * HANG_FACTOR, LONGEST_HANG)) return false;
  const hanging = others.filter(({ report }) => report?.stalled);
  const well = others.filter(({ report, recent }) => !report?.stalled && recent.successes(now) >= RECENT);
  return hanging.length === 0 || well.length > hanging.length;
}
