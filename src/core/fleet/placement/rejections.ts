// Why a request gets no container. Clients read these messages, so they say nothing of the app's insides.
import { SECOND } from "../../../protocol/duration.ts";
import type { PlacementRequest, RejectionCode } from "../../messages.ts";
import type { Containers } from "../containers/containers.ts";
import type { TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext } from "../context.ts";
import type { Scaling } from "../scaling/scaling.ts";

export type Cause = [code: RejectionCode, message: string];

export const STOPPED: Cause = ["fleet_full", "The fleet is stopped, because MAX_CONTAINERS is 0."];

/** In `session` mode, only a preflight may come without a session, and only while a container can be spared. */
export function whyNoSpare(
  context: FleetContext,
  containers: Containers,
  request: PlacementRequest,
): Cause | undefined {
  if (!request.isPreflight) {
    const message = "This fleet gives each session a container. Send ?sessionId= or the x-session-id header.";
    return ["session_required", message];
  }
  if (containers.totals.usedSlots < context.maxContainers) return undefined;
  const cause = `each has its session, and ${context.explainMaximum()}`;
  return ["fleet_full", `No container is free to answer a CORS preflight: ${cause}.`];
}

/** For a request that waited for its session's own container. */
export function whySessionFull({ settings }: FleetContext, container: TrackedContainer | undefined): Cause {
  const { maxConnectionsPerContainer: cap, sessionOverflow } = settings;
  const limit = cap * sessionOverflow;
  const isAtLimit = (container?.load ?? 0) >= limit;
  const why = ` than ${limit} connections, which is MAX_CONNECTIONS_PER_CONTAINER (${cap}) times SESSION_OVERFLOW (${sessionOverflow})`;
  return ["session_full", `this session's container cannot take more${isAtLimit ? why : ""}`];
}

/** For a request that any container could have taken. */
export function whyNoContainer(
  context: FleetContext,
  containers: Containers,
  { hasVersion, plannedStarts }: Scaling,
): Cause {
  const { backoff, size, totals } = containers;
  const { routingMode, containerPoolSize } = context.settings;
  if (!hasVersion)
    return ["start_failed", "no container can start, because the container class cannot be used"];
  if (backoff?.kind === "capacity") return ["no_capacity", "the platform is refusing to start containers"];
  const isAtMaximum = size + plannedStarts >= context.maxContainers;
  // At the maximum, a start that failed a moment ago is not what keeps a request waiting.
  if (backoff && !(isAtMaximum && totals.starting === 0))
    return ["start_failed", "containers are failing to start"];
  const unavailable = size - totals.active;
  const aside =
    unavailable > 0
      ? `. ${unavailable} of its containers ${unavailable === 1 ? "is" : "are"} draining or unhealthy`
      : "";
  if (routingMode === "shared")
    return ["fleet_full", `the fleet is full, and shared mode runs one container${aside}`];
  if (routingMode === "pool" && !isAtMaximum)
    return ["fleet_full", `the fleet is full, and CONTAINER_POOL_SIZE is ${containerPoolSize}${aside}`];
  if (isAtMaximum) return ["fleet_full", `the fleet is full, and ${context.explainMaximum()}${aside}`];
  return ["fleet_full", "the containers that are ready are full, and more have yet to start"];
}

/** How long a client should wait before it tries again. */
export function retryAfter({ now }: FleetContext, { startTime, backoff }: Containers): number {
  return Math.max(SECOND, startTime ?? 0, (backoff?.retryAt ?? 0) - now);
}
