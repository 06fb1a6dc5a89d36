// Finds containers that have gone silent, or that answer their probes but fail their requests.
import { formatElapsed, MINUTE, SECOND } from "../../../protocol/duration.ts";
import { DELAYS_PER_HEARTBEAT, ORPHAN_TIMEOUT } from "../../messages.ts";
import type { FleetContext } from "../context.ts";
import { type Containers, START_ORDER_LIFETIME } from "./containers.ts";
import type { TrackedContainer } from "./tracked-container.ts";

const RESEND_AFTER = 2 * SECOND;
/** By then a container that was cut off from the coordinator has stopped itself, unless it is in use. */
const GIVE_UP_AFTER = ORPHAN_TIMEOUT + 5 * MINUTE;
const EJECT_AFTER_FAILURES = 5;
const EJECTION_GAP = 30 * SECOND;
const MOST_EJECTED_FRACTION = 0.1;
/** An ejected container can drain for hours. It delays the next ejection for no longer than this. */
const LONGEST_EJECTION_GAP = 3 * MINUTE;

/** What a review did that the other parts must hear of. */
export type Finding = { type: "removed" } | { type: "ejected"; message: string };

export class HealthMonitor {
  readonly #context: FleetContext;
  readonly #containers: Containers;
  #lastEjectionAt = Number.NEGATIVE_INFINITY;

  constructor(context: FleetContext, containers: Containers) {
    this.#context = context;
    this.#containers = containers;
  }

  /** `absence` is how much longer than usual it has been since the last review. */
  noteAbsence(absence: number): void {
    if (absence >= RESEND_AFTER) this.#containers.excuseSilence(absence);
  }

  /** A container on a version that is still being tried out is ejected at once, whatever the others do. */
  review(container: TrackedContainer, heartbeat: number, isUnproven: boolean): Finding | undefined {
    const containers = this.#containers;
    const { now } = this.#context;
    const silence = now - container.heardAt;
    if (silence >= GIVE_UP_AFTER) {
      containers.remove(container, `given up after ${formatElapsed(silence)} of silence`);
      return { type: "removed" };
    }
    if (silence >= 3 * heartbeat && !container.isSilent)
      containers.markSilent(container, `its object has not answered for ${formatElapsed(silence)}`);
    if (container.record.state === "starting") this.#reviewStart(container);
    const finding =
      container.record.state === "ready" ? this.#reviewFailures(container, isUnproven) : undefined;
    const needsOrders = silence >= heartbeat + RESEND_AFTER || owesReport(container, now);
    if (needsOrders && now - container.orderedAt >= (container.isSilent ? heartbeat : RESEND_AFTER))
      containers.sendOrders(container);
    return finding;
  }

  /** The longest that a healthy container goes without reporting. */
  get heartbeat(): number {
    return this.#containers.reportDelay * DELAYS_PER_HEARTBEAT;
  }

  /** A container's Durable Object times its own start. This is for one that does not answer. */
  #reviewStart(container: TrackedContainer): void {
    const { now, settings } = this.#context;
    const limit = START_ORDER_LIFETIME + (container.report ? settings.startTimeout : 0);
    if (!container.isSilent || now - container.record.createdAt < limit) return;
    const message = "its object did not answer while it was starting";
    this.#containers.noteFailure(container, { cause: "never-ready", code: null, message });
    this.#containers.drain(container, "ejection", message);
  }

  #reviewFailures(container: TrackedContainer, isUnproven: boolean): Finding | undefined {
    // A container that has the only copy of some state is not replaced for its app's own errors.
    const isIrreplaceable =
      container.record.owner !== null || this.#context.settings.routingMode === "shared";
    const failures = container.report?.failing[isIrreplaceable ? "connections" : "responses"] ?? 0;
    if (failures < EJECT_AFTER_FAILURES || !(isUnproven || this.#mayEject())) return undefined;
    const message = `${failures} requests in a row failed`;
    this.#lastEjectionAt = this.#context.now;
    this.#containers.drain(container, "ejection", `ejected: ${message}`);
    return { type: "ejected", message };
  }

  /** When many fail at once, the cause is seldom the containers, and replacing them all would add an outage. */
  #mayEject(): boolean {
    const gap = this.#context.now - this.#lastEjectionAt;
    if (gap < EJECTION_GAP) return false;
    if (gap >= LONGEST_EJECTION_GAP) return true;
    const ejected = this.#containers.all().filter(({ record }) => record.drainCause === "ejection").length;
    return ejected < Math.max(1, Math.floor(this.#containers.size * MOST_EJECTED_FRACTION));
  }
}

/** Only a report can confirm orders, or show that a ticket was never used and that its slot is free. */
function owesReport({ report, orderedSeq, unsureUntil, tickets }: TrackedContainer, now: number): boolean {
  const [oldestExpiry = Infinity] = tickets.values();
  return (report?.obeyed ?? 0) < orderedSeq || unsureUntil > 0 || oldestExpiry <= now;
}
