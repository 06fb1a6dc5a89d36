// A fault that most containers share is not theirs, as when their database is down. Replacing them, or taking them
// all out of routing, would only add to it. So while it lasts they are excused from their probes.
import { MINUTE, SECOND } from "../../../protocol/duration.ts";
import type { Problem } from "../../../protocol/stats.ts";
import { plural } from "../../../protocol/words.ts";
import type { FleetContext } from "../context.ts";
import type { Containers } from "./containers.ts";

/** Containers are probed at different moments, so the last to recover must be given this long. */
const RECOVERY_TIME = 10 * SECOND;
/** How often one new container is started in a long outage, to see whether a fresh start mends the fault. */
const TRIAL_INTERVAL = 2 * MINUTE;

export class OutageDetector {
  readonly #context: FleetContext;
  readonly #containers: Containers;
  /** When most containers began to fail, and when they last did. */
  #fault: { since: number; until: number } | undefined;
  /** Whether a container that started during the fault is well, which shows that the others are to blame. */
  #isDisproved = false;

  constructor(context: FleetContext, containers: Containers) {
    this.#context = context;
    this.#containers = containers;
  }

  get problem(): Problem | undefined {
    if (!this.#containers.isOutage) return undefined;
    const advice =
      "They keep their connections and go on getting requests. Look at what they depend on, or run `fleetctl restart`.";
    return { code: "shared_outage", message: `${this.#describe()}. ${advice}` };
  }

  /** Whether to start one more container than the load needs. */
  get wantsTrial(): boolean {
    const { now, settings } = this.#context;
    const containers = this.#containers;
    if (!containers.isOutage || settings.routingMode === "shared" || containers.totals.starting > 0)
      return false;
    return now - Math.max(this.#fault?.since ?? now, containers.lastAttemptAt) >= TRIAL_INTERVAL;
  }

  /** Runs after every report, before anything is started. Its cost does not grow with the fleet. */
  review(): void {
    const { now } = this.#context;
    const containers = this.#containers;
    const { probed, failing, failingButAnswering, unhealthy } = containers.totals;
    // A lone container that says nothing is more likely frozen than waiting for its database.
    const isShared = failing * 2 > probed && (failing > 1 || failingButAnswering > 0);
    if (isShared && unhealthy > 0) this.#fault = { since: this.#fault?.since ?? now, until: now };
    else if (this.#fault && (failing === 0 || now - this.#fault.until >= RECOVERY_TIME))
      this.#fault = undefined;
    this.#isDisproved &&= this.#fault !== undefined;

    const isOutage = this.#fault !== undefined && !this.#isDisproved;
    if (isOutage === containers.isOutage) return;
    containers.setOutage(isOutage);
    const ending = this.#isDisproved
      ? "a new container passes its probes, so the others are replaced"
      : "most containers pass their probes again";
    if (isOutage) this.#context.emit("outage.started", `${this.#describe()}, so none is replaced`);
    else this.#context.emit("outage.ended", ending);
  }

  /** Looks at every container, so it runs only in a tick. */
  reviewTrials(): void {
    if (this.#fault === undefined) return;
    const { since } = this.#fault;
    this.#isDisproved = this.#containers.all().some(({ record: { state, createdAt, readyAt }, report }) => {
      const isProven =
        state === "ready" && createdAt > since && this.#context.now - (readyAt ?? 0) >= RECOVERY_TIME;
      return isProven && report?.missedProbes === 0;
    });
    this.review();
  }

  #describe(): string {
    const { failing, probed } = this.#containers.totals;
    return `${failing} of ${plural(probed, "container")} fail their probes together`;
  }
}
