// What the coordinator tells a container: its whole desired state, every time.
import { MINUTE } from "../../protocol/duration.ts";
import type { Orders } from "../messages.ts";
import { START_ORDER_LIFETIME } from "./containers/containers.ts";
import type { TrackedContainer } from "./containers/tracked-container.ts";
import type { Parts } from "./parts.ts";

/** The clients of a broken container are better off beginning again elsewhere. */
const EJECTED_SESSION_TIMEOUT = MINUTE;
/** When most containers are silent together, they are probably waiting for the same thing, and get longer. */
const OUTAGE_FACTOR = 5;

/** A container that the fleet does not know is told to stop. */
export function ordersFor(
  { context, containers, rollout, placement }: Parts,
  container: TrackedContainer | undefined,
): Orders {
  const { values: settings, sources } = context.configuration;
  const { unresponsiveTimeout } = settings;
  const isChosen = sources.unresponsiveTimeout !== "default";
  const isEjected = container?.record.drainCause === "ejection";
  const isUnstarted = container?.record.state === "starting" && container.report === undefined;
  return {
    seq: context.sequence.next(),
    want: wantOf(container),
    rules: {
      maxConnections: settings.maxConnectionsPerContainer,
      sessionTtl: settings.sessionTtl,
      startTimeout: settings.startTimeout,
      stopGrace: settings.stopGrace,
      streamIdleTimeout: settings.streamIdleTimeout,
      socketIdleTimeout: settings.socketIdleTimeout,
      sessionOverflow: settings.sessionOverflow,
      sessionDrainTimeout: Math.min(
        settings.sessionDrainTimeout,
        isEjected ? EJECTED_SESSION_TIMEOUT : Infinity,
      ),
      responseHeaderTimeout: settings.responseHeaderTimeout,
      unresponsiveTimeout: containers.isOutage
        ? OUTAGE_FACTOR * unresponsiveTimeout
        : isChosen
          ? unresponsiveTimeout
          : undefined,
    },
    start: isUnstarted ? rollout.versions.find(container.record.version) : undefined,
    startBy: (container?.record.createdAt ?? 0) + START_ORDER_LIFETIME,
    acknowledged: container?.report?.seq ?? 0,
    reportDelay: containers.reportDelay,
    queueing: placement.isWaitingFor(container),
    released: (container?.record.isReleased && container.record.owner) || undefined,
    forgotten: container === undefined,
  };
}

function wantOf(container: TrackedContainer | undefined): Orders["want"] {
  if (container === undefined) return "stop";
  const { state, forced } = container.record;
  if (state === "stopping") return forced ? "kill" : "stop";
  return state === "draining" ? "drain" : "serve";
}
