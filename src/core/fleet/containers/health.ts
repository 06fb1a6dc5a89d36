// Finds containers that have gone silent, or that answer their probes but fail their requests.
import { formatElapsed, MINUTE, SECOND } from "../../../protocol/duration.ts";
import { DELAYS_PER_HEARTBEAT, ORPHAN_TIMEOUT } from "../../messages.ts";
import type { FleetContext } from "../context.ts";
import { type Containers, START_ORDER_LIFETIME } from "./containers.ts";
import { findFault, hangsAlone, type Suspect } from "./outliers.ts";
import type { TrackedContainer } from "./tracked-container.ts";

const RESEND_AFTER = 2 * SECOND;
/** By then a container that was cut off from the coordinator has stopped itself, unless it is in use. */
const GIVE_UP_AFTER = ORPHAN_TIMEOUT + 5 * MINUTE;
const EJECTION_GAP = 30 * SECOND;
const MOST_EJECTED_FRACTION = 0.1;
/** An ejected container can drain for hours. It delays the next ejection for no longer than this. */
const LONGEST_EJECTION_GAP = 3 * MINUTE;

/** What a review did that the other parts must hear of. */
export type Finding = { type: "removed" } | { type: "ejected"; message: string };

export interface Candidates {
  /** Whether a container runs the new version of a rollout that can still halt. */
  has(container: TrackedContainer): boolean;
  /** False once that version has all the new sessions. */
  areUnproven: boolean;
}

export class HealthMonitor {
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #excusedMisses = new WeakMap<TrackedContainer, number>();
  readonly #suspectedAt = new WeakMap<TrackedContainer, number>();
  #lastEjectionAt = Number.NEGATIVE_INFINITY;

  constructor(context: FleetContext, containers: Containers) {
    this.#context = context;
    this.#containers = containers;
  }

  /** `absence` is how much longer than usual it has been since the last review. */
  noteAbsence(absence: number): void {
    if (absence >= RESEND_AFTER) this.#containers.excuseSilence(absence);
  }

  review(container: TrackedContainer, heartbeat: number, candidates: Candidates): Finding | undefined {
    const containers = this.#containers;
    const { now } = this.#context;
    const silence = now - container.heardAt;
    if (silence >= GIVE_UP_AFTER) {
      containers.remove(container, `given up after ${formatElapsed(silence)} of silence`);
      return { type: "removed" };
    }
    if (silence >= 3 * heartbeat && !container.isSilent)
      containers.markSilent(container, `its Durable Object has not answered for ${formatElapsed(silence)}`);
    containers.enforceDeadline(container);
    if (container.record.state === "starting") this.#reviewStart(container);
    const finding =
      container.record.state === "ready" ? this.#reviewFailures(container, candidates) : undefined;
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
    const message = "its Durable Object did not answer while it was starting";
    this.#containers.noteFailure(container, { cause: "never-ready", code: null, message });
    this.#containers.drain(container, "ejection", message);
  }

  #reviewFailures(container: TrackedContainer, candidates: Candidates): Finding | undefined {
    const containers = this.#containers;
    const { now } = this.#context;
    const isCandidate = candidates.has(container);
    const isUnproven = isCandidate && candidates.areUnproven;
    const isOther = (other: TrackedContainer): boolean =>
      other !== container && other.record.state === "ready";
    const isOld = (other: TrackedContainer): boolean =>
      !candidates.has(other) && (other.record.state === "ready" || other.record.drainCause === "rollout");
    const among = (isPeer: typeof isOld): Suspect => ({
      container,
      isUnproven,
      peers: () => containers.all().filter(isPeer),
    });
    const lasting = this.#reviewProbes(container) ?? this.#reviewHang(among(isUnproven ? isOld : isOther));
    if (lasting) return this.#eject(container, lasting);

    if (!isUnproven && now - this.#lastEjectionAt < EJECTION_GAP) return undefined;
    const fault = findFault(this.#context, among(isCandidate ? isOld : isOther));
    if (fault === undefined) {
      this.#suspectedAt.delete(container);
      return undefined;
    }
    // If its peers have begun to fail too, their reports may still be on the way.
    const suspectedAt = this.#suspectedAt.get(container) ?? now;
    this.#suspectedAt.set(container, suspectedAt);
    if (now - suspectedAt < containers.reportDelay || !(isUnproven || this.#mayEject())) return undefined;
    this.#lastEjectionAt = now;
    return this.#eject(container, fault);
  }

  /** One that is silent as well is destroyed by its own Durable Object. */
  #reviewProbes(container: TrackedContainer): string | undefined {
    const { unready, missedProbes = 0 } = container.report ?? {};
    if (container.isExcused || missedProbes === 0) this.#excusedMisses.set(container, missedProbes);
    // After an outage, only a further probe can show that this one has not recovered with the others.
    const hasMissedSince = missedProbes > (this.#excusedMisses.get(container) ?? 0);
    const isOverdue = unready?.isOverdue && !unready.isSilent && hasMissedSince;
    return isOverdue ? `it has failed its last ${missedProbes} probes` : undefined;
  }

  /** A container whose requests hang leaves routing at once, but is replaced only if that lasts. */
  #reviewHang(suspect: Suspect): string | undefined {
    const { container } = suspect;
    const { now, settings } = this.#context;
    this.#containers.setHanging(container, hangsAlone(this.#context, suspect));
    const silence = now - (container.hangingSince ?? now);
    const isOverdue = silence >= settings.unresponsiveTimeout && !container.isExcused;
    return isOverdue ? `it has answered no request for ${formatElapsed(silence)}` : undefined;
  }

  #eject(container: TrackedContainer, message: string): Finding {
    this.#containers.drain(container, "ejection", `ejected: ${message}`);
    return { type: "ejected", message };
  }

  /** Few are ejected at a time, so that a wrong verdict cannot empty the fleet. */
  #mayEject(): boolean {
    const gap = this.#context.now - this.#lastEjectionAt;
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
