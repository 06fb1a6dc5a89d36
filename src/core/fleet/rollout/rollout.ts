// The second part of the fleet: replacing containers. One canary goes first, and the rest follow a few at a
// time. A new container is ready before an old one is drained.
import { MINUTE } from "../../../protocol/duration.ts";
import type { RolloutStats } from "../../../protocol/stats.ts";
import { plural } from "../../../protocol/words.ts";
import type { Version } from "../../messages.ts";
import { isSteady } from "../containers/backoff.ts";
import type { Containers } from "../containers/containers.ts";
import { isBeyondChance } from "../containers/crashes.ts";
import { isErrorShared } from "../containers/outliers.ts";
import { byLeastUsed, type TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext } from "../context.ts";
import { Versions } from "./versions.ts";

/** The share of the fleet that is replaced at a time. */
const STEP_FRACTION = 0.25;
/** If the canary's latest response failed, wait for a success until it has been ready this long. */
const CANARY_TIMEOUT = MINUTE;
const HALT_AFTER_MISSES = 4;

/** Methods that take a `target` are told how many containers the fleet should have. */
export class Rollout {
  readonly versions: Versions;
  readonly #context: FleetContext;
  readonly #containers: Containers;

  constructor(context: FleetContext, containers: Containers) {
    this.versions = new Versions(context, containers);
    this.#context = context;
    this.#containers = containers;
  }

  get isCanaryPhase(): boolean {
    return this.versions.candidate !== null && !this.versions.rollout?.canaryPassed;
  }

  /** How far the fleet may go above its maximum just now. It is never more than will leave when the rollout ends. */
  get surge(): number {
    const { deployment, maxContainers } = this.#context;
    const room = (deployment.maxInstances ?? Infinity) - maxContainers;
    return Math.min(Math.ceil(maxContainers * STEP_FRACTION), this.#containers.totals.outdated, room);
  }

  /** Until the canary has passed, a fleet that is serving grows on the stable version. */
  get versionForGrowth(): Version | null {
    const isOldServing = this.#containers.totals.outdatedServing > 0;
    return this.isCanaryPhase && isOldServing ? this.versions.stable : this.versions.target;
  }

  /** A canary does not count towards the fleet's size, and is never stopped for being idle. */
  isCanary(container: TrackedContainer): boolean {
    return this.isCanaryPhase && !this.#containers.isOutdated(container);
  }

  /** Whether the container runs the new version of a rollout that can still halt. */
  isCandidate({ record }: TrackedContainer): boolean {
    return this.versions.candidate?.id === record.version;
  }

  /** How many containers to start as replacements, beyond those that the load needs. */
  replacementsWanted(target: number): number {
    const { active, replaceable, outdatedOwned } = this.#containers.totals;
    const upToDate = active - replaceable - outdatedOwned;
    if (this.isCanaryPhase) return upToDate === 0 ? 1 : 0;
    const step = Math.min(Math.ceil(target * STEP_FRACTION), replaceable);
    return Math.max(0, Math.min(target + step - active, target - upToDate - outdatedOwned));
  }

  /**
   * How many containers to start for the load. A canary that is still starting may never answer, so a fleet that
   * can grow on its old version does not count on it.
   */
  missingContainers(target: number): number {
    const { active, starting, serving, replaceable, outdatedOwned, outdatedServing } =
      this.#containers.totals;
    const old = replaceable + outdatedOwned;
    if (starting === 0 || old >= target || this.versionForGrowth === this.versions.target)
      return target - active;
    return target - old - (serving - outdatedServing);
  }

  /** A failure on the new version halts the rollout if it is the canary's, an ejection, or one of many. */
  noteFailure(container: TrackedContainer, message: string, exitCode: number | null): void {
    const { rollout } = this.versions;
    if (rollout === null || !this.isCandidate(container)) return;
    // While the old version fails its probes too, the new one is not to blame for failing.
    if (this.#containers.isOutage && this.#oldContainers().some((each) => !each.isHealthy)) return;
    const { backoff, recentCrashes, size } = this.#containers;
    const { version, drainCause } = container.record;
    const crashes = recentCrashes.filter(
      (crash) => crash.version === version && crash.at >= rollout.startedAt,
    );
    const isOneOfMany = backoff?.crashLoop || isBeyondChance(crashes, size);
    if (!rollout.canaryPassed || isOneOfMany || drainCause === "ejection")
      this.versions.halt(container, message, exitCode);
  }

  /** An app that exits when its task is done may never run for long enough to pass as a canary in the usual way. */
  noteFinished(container: TrackedContainer): void {
    const { requests = 0, errors = 0 } = container.report?.traffic ?? {};
    if (this.isCanary(container) && requests > 0 && errors === 0) this.versions.passCanary(container);
  }

  /** If the coordinator wakes to find every old container gone, as between runs of `dev`, it needs no canary. */
  noteVanished(container: TrackedContainer): void {
    const containers = this.#containers;
    const wasLastOld =
      containers.isOutdated(container) && !container.isLeaving && containers.totals.outdated === 0;
    if (this.versions.candidate && wasLastOld) this.versions.promote(false);
  }

  review(target: number): void {
    const { versions } = this;
    const { totals } = this.#containers;
    this.#reviewAges();
    if (versions.rollout === null) return;
    this.#compareProbes();
    if (this.isCanaryPhase) this.#judgeCanary();
    this.#drainOutdated(target);
    if (this.isCanaryPhase || versions.rollout.halt) return;
    this.#enforceDeadline();
    if (versions.candidate && totals.replaceable === 0) versions.promote(true);
    if (totals.outdated === 0) versions.finish();
  }

  stats(): RolloutStats | null {
    const { rollout, target } = this.versions;
    if (rollout === null) return null;
    const to = rollout.next?.id ?? target?.id ?? "";
    const isUpdated = (container: TrackedContainer): boolean =>
      rollout.halt ? container.record.version === to : !this.#containers.isOutdated(container);
    const all = this.#containers.all();
    const [phase, reason] = this.#describePhase();
    return {
      phase,
      from: rollout.from,
      to,
      startedAt: rollout.startedAt,
      updated: all.filter((container) => container.isServing && isUpdated(container)).length,
      outdated: all.filter((container) => !isUpdated(container)).length,
      surge: this.surge,
      reason,
      exitCode: rollout.halt?.exitCode ?? null,
    };
  }

  #describePhase(): [RolloutStats["phase"], string] {
    const { outdated, replaceable } = this.#containers.totals;
    const halt = this.versions.rollout?.halt;
    if (halt) return ["halted", halt.reason];
    if (this.isCanaryPhase) return ["canary", "a canary is being tested"];
    if (replaceable > 0) return ["rolling", `${plural(replaceable, "container")} still to replace`];
    return ["finishing", `waiting for ${plural(outdated, "old container")} to empty`];
  }

  #judgeCanary(): void {
    const { now } = this.#context;
    const canary = this.#containers
      .all()
      .find((each) => this.isCanary(each) && each.isServing && isSteady(each, now));
    if (!canary?.report || canary.report.missedProbes > 0) return;
    const { failing, traffic } = canary.report;
    if (failing.responses > 0 && now - (canary.record.readyAt ?? 0) < CANARY_TIMEOUT) return;
    const isMostlyFailing = failing.responses > 0 && traffic.errors * 2 > traffic.requests;
    // While the old version is failing too, there is nothing to judge by.
    const isFailingNow = isMostlyFailing && canary.recent.errors(now) >= 1;
    if (isFailingNow && isErrorShared(canary, this.#oldContainers(), now)) return;
    if (isMostlyFailing)
      this.noteFailure(
        canary,
        `${traffic.errors} of its ${plural(traffic.requests, "request")} failed`,
        null,
      );
    else this.versions.passCanary(canary);
  }

  #drainOutdated(target: number): void {
    const containers = this.#containers;
    const { size, totals } = containers;
    // Where the platform's cap leaves no room for a surge, one old container has to go first.
    const isStuck =
      size >= this.#context.maxContainers + this.surge &&
      size === totals.serving &&
      this.replacementsWanted(target) > 0;
    const surplus = this.isCanaryPhase ? 0 : totals.serving - target;
    const old = containers
      .all()
      .filter(
        (each) => containers.isOutdated(each) && each.record.state === "ready" && each.record.owner === null,
      )
      .sort(byLeastUsed);
    // In an outage, an old container that is well is worth more than its replacement.
    const mayGo = (each: TrackedContainer): boolean =>
      each.isServing && !(containers.isOutage && each.isHealthy);
    const replaced = old.filter(mayGo).slice(0, Math.max(surplus, Number(isStuck), 0));
    const unusable = this.isCanaryPhase ? [] : old.filter((each) => !each.isUsable);
    for (const container of [...replaced, ...unusable])
      containers.drain(container, "rollout", this.versions.whyOutdated(container).reason);
  }

  /** A container that has an owner is never drained by a rollout, so its deadline runs from when it became outdated. */
  #enforceDeadline(): void {
    const { now, settings } = this.#context;
    if (settings.drainTimeout === 0) return;
    for (const container of this.#containers.all()) {
      if (container.record.owner === null || container.isLeaving || !this.#containers.isOutdated(container))
        continue;
      const { reason, since } = this.versions.whyOutdated(container);
      if (now - since >= settings.drainTimeout)
        this.#containers.stopByForce(container, `${reason}, and its session outlasted DRAIN_TIMEOUT`);
    }
  }

  #reviewAges(): void {
    const { now, settings } = this.#context;
    if (this.isCanaryPhase) return;
    const isAged = ({ record }: TrackedContainer): boolean =>
      now - (record.readyAt ?? now) >= settings.maxContainerAge;
    this.versions.replaceForAge(
      settings.maxContainerAge > 0 ? this.#containers.all().findLast(isAged) : undefined,
    );
  }

  /** The containers that the candidate is compared with. */
  #oldContainers(): TrackedContainer[] {
    return this.#containers.all().filter((each) => each.record.state === "ready" && !this.isCandidate(each));
  }

  /** Probes that fail on the new version, and on no old container, are evidence against it. */
  #compareProbes(): void {
    if (this.versions.candidate === null || this.#containers.totals.unhealthy === 0) return;
    const missedBy = ({ report }: TrackedContainer): number => report?.missedProbes ?? 0;
    const updated = this.#containers
      .all()
      .filter((each) => each.record.state === "ready" && this.isCandidate(each));
    const failing = updated.filter(
      (each) => missedBy(each) >= HALT_AFTER_MISSES && !each.report?.unready?.isSilent,
    );
    const old = this.#oldContainers();
    const [first] = failing;
    if (
      first &&
      failing.length * 2 >= updated.length &&
      old.length > 0 &&
      old.every((each) => missedBy(each) === 0)
    )
      this.versions.halt(first, `it has failed its last ${missedBy(first)} probes`, null);
  }
}
