// The second part of the fleet: replacing containers. One canary goes first, and the rest follow a few at a
// time. A new container is ready before an old one is drained. A staged rollout first goes through its steps.
import type { RolloutStats } from "../../../protocol/stats.ts";
import { noTraffic, type Traffic, trafficSince } from "../../../protocol/traffic.ts";
import { plural } from "../../../protocol/words.ts";
import type { Version } from "../../messages.ts";
import type { Containers } from "../containers/containers.ts";
import { isBeyondChance } from "../containers/crashes.ts";
import { byLeastUsed, type TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext } from "../context.ts";
import { compareProbes, type Failure, isIsolated, judgeCanary } from "./evidence.ts";
import { type Split, splitOf } from "./split.ts";
import { Steps } from "./steps.ts";
import { Transitions } from "./transitions.ts";
import { Versions } from "./versions.ts";

/** The share of the fleet that is replaced at a time. */
const STEP_FRACTION = 0.25;

/** Methods that take a `target` are told how many containers the fleet should have. */
export class Rollout {
  readonly versions: Versions;
  readonly steps: Steps;
  readonly transitions: Transitions;
  readonly #context: FleetContext;
  readonly #containers: Containers;

  constructor(context: FleetContext, containers: Containers) {
    this.versions = new Versions(context, containers);
    this.steps = new Steps(context);
    this.transitions = new Transitions(context, containers, this.versions, this.steps);
    this.#context = context;
    this.#containers = containers;
  }

  get isCanaryPhase(): boolean {
    return this.versions.candidate !== null && !this.versions.rollout?.canaryPassed;
  }

  /** Whether the new sessions are split between two versions. */
  get isInStep(): boolean {
    return this.steps.share !== null;
  }

  /** Whether a rollout is under way that goes on without an operator. */
  get isMoving(): boolean {
    return this.versions.rollout?.halt === null && (this.isCanaryPhase || !this.steps.isWaiting);
  }

  /** How far the fleet may go above its maximum just now. It is never more than will leave when the rollout ends. */
  get surge(): number {
    const { deployment, maxContainers } = this.#context;
    const room = (deployment.maxInstances ?? Infinity) - maxContainers;
    // In a step, neither side grows beyond the maximum, and one of them is going to leave.
    const leaving = this.isInStep ? Infinity : this.#containers.totals.outdated;
    return Math.min(Math.ceil(maxContainers * STEP_FRACTION), leaving, room);
  }

  /** A fleet grows on the stable version during a step, and while it is serving and the canary has yet to pass. */
  get versionForGrowth(): Version | null {
    const isOldServing = this.#containers.totals.outdatedServing > 0;
    return this.isInStep || (this.isCanaryPhase && isOldServing)
      ? this.versions.stable
      : this.versions.target;
  }

  /** Null outside a step. A step that waits for an operator lets an unused fleet go to zero. */
  split(target: number): Split | null {
    const { share } = this.steps;
    if (share === null) return null;
    const { maxContainers, targetPerContainer: slotsPerContainer } = this.#context;
    const bounds = { fewest: Number(this.isMoving || target > 0), most: this.isCanaryPhase ? 1 : Infinity };
    const limit = maxContainers + this.surge;
    return splitOf({ share, target, limit, slotsPerContainer, ...bounds }, this.#containers.totals);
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
    const split = this.split(target);
    if (split) return split.new - upToDate;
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
    const split = this.split(target);
    if (split) return split.old - old;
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
    const isOneOfMany = backoff?.crashLoop || isBeyondChance(crashes.length, size);
    // Old containers can take hours to finish, and in that time one new container may break for its own reasons.
    const isExcused =
      this.transitions.hasTakenOver && isIsolated(container, this.#newContainers(), this.#context.now);
    if (!rollout.canaryPassed || isOneOfMany || (drainCause === "ejection" && !isExcused))
      this.#blame({ container, message }, exitCode);
  }

  noteTraffic(container: TrackedContainer, earlier: Traffic, later: Traffic): void {
    const side = this.#sideOf(container);
    if (side) this.steps.count(side, trafficSince(earlier, later), 0);
  }

  noteCrash(container: TrackedContainer): void {
    const side = this.#sideOf(container);
    if (side) this.steps.count(side, noTraffic(), 1);
  }

  /** An app that exits when its task is done may never run for long enough to pass as a canary in the usual way. */
  noteFinished(container: TrackedContainer): void {
    const { requests = 0, errors = 0 } = container.report?.traffic ?? {};
    if (this.isCanary(container) && requests > 0 && errors === 0)
      this.versions.passCanary(container, this.isInStep);
  }

  /** If the coordinator wakes to find every old container gone, as between runs of `dev`, it needs no canary. */
  noteVanished(container: TrackedContainer): void {
    const containers = this.#containers;
    const wasLastOld =
      containers.isOutdated(container) && !container.isLeaving && containers.totals.outdated === 0;
    if (this.versions.candidate && wasLastOld && !this.isInStep) this.transitions.promote(false);
  }

  review(target: number): void {
    const { versions, transitions } = this;
    const { totals } = this.#containers;
    this.#reviewAges();
    if (versions.rollout === null) return;
    const failure =
      versions.candidate &&
      totals.unhealthy > 0 &&
      compareProbes(this.#newContainers(), this.#oldContainers());
    if (failure) this.#blame(failure, null);
    if (this.isCanaryPhase) this.#judgeCanary();
    if (this.isInStep) this.#reviewStep();
    this.#drainOutdated(target);
    if (this.isCanaryPhase || this.isInStep || versions.rollout.halt) return;
    this.#enforceDeadline();
    // It can halt for as long as an old container could take the traffic back.
    if (transitions.hasTakenOver && this.#oldContainers().every(({ record }) => record.owner !== null))
      transitions.promote(true);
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
    if (this.isInStep) return ["rolling", this.steps.stats()?.reason ?? ""];
    if (replaceable > 0) return ["rolling", `${plural(replaceable, "container")} still to replace`];
    return ["finishing", `waiting for ${plural(outdated, "old container")} to empty`];
  }

  #blame({ container: { id, record }, message }: Failure, exitCode: number | null): void {
    const reason = `${id} on version ${record.version} failed: ${message}`;
    this.transitions.halt({ reason, exitCode, container: id });
  }

  #judgeCanary(): void {
    const canaries = this.#containers.all().filter((each) => this.isCanary(each));
    const verdict = judgeCanary(canaries, this.#oldContainers(), this.#context.now);
    if (verdict && "passed" in verdict) this.versions.passCanary(verdict.passed, this.isInStep);
    else if (verdict) this.noteFailure(verdict.container, verdict.message, null);
  }

  #reviewStep(): void {
    const { totals, isOutage, reportDelay } = this.#containers;
    const serving = { old: totals.outdatedServing, new: totals.serving - totals.outdatedServing };
    const mayAdvance = !this.isCanaryPhase && !isOutage && serving.new > 0;
    const failure = this.transitions.canSplit
      ? this.steps.review({ serving, mayAdvance, reportLag: 2 * reportDelay })
      : { reason: "ROUTING_MODE is now shared, which has no steps" };
    if (failure) this.transitions.halt(failure);
  }

  #drainOutdated(target: number): void {
    const containers = this.#containers;
    const { size, totals } = containers;
    const limit = this.#context.maxContainers + this.surge;
    // Where the platform's cap leaves no room for a surge, one old container has to go first.
    const isStuck = size >= limit && size === totals.serving && this.replacementsWanted(target) > 0;
    const surplus = this.isCanaryPhase ? 0 : totals.serving - target;
    // In a step, an old container goes only to make room for a new one.
    const split = this.split(target);
    const inTheWay = split ? totals.replaceable + totals.outdatedOwned + split.new - limit : Infinity;
    const old = containers
      .all()
      .filter(
        (each) => containers.isOutdated(each) && each.record.state === "ready" && each.record.owner === null,
      )
      .sort(byLeastUsed);
    // In an outage, an old container that is well is worth more than its replacement.
    const mayGo = (each: TrackedContainer): boolean =>
      each.isServing && !(containers.isOutage && each.isHealthy);
    const replaced = old
      .filter(mayGo)
      .slice(0, Math.max(0, Math.min(inTheWay, Math.max(surplus, Number(isStuck)))));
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
      if (now - Math.max(since, this.steps.completingSince) >= settings.drainTimeout)
        this.#containers.stopByForce(container, `${reason}, and its session outlasted DRAIN_TIMEOUT`);
    }
  }

  #reviewAges(): void {
    const { now, settings } = this.#context;
    if (this.isCanaryPhase || this.isInStep) return;
    const isAged = ({ record }: TrackedContainer): boolean =>
      now - (record.readyAt ?? now) >= settings.maxContainerAge;
    this.versions.replaceForAge(
      settings.maxContainerAge > 0 ? this.#containers.all().findLast(isAged) : undefined,
    );
  }

  /** The containers that the candidate is compared with. */
  #oldContainers(): TrackedContainer[] {
    return this.#containers.all().filter((each) => this.#isOld(each));
  }

  #newContainers(): TrackedContainer[] {
    return this.#containers.all().filter((each) => each.record.state === "ready" && this.isCandidate(each));
  }

  #isOld(container: TrackedContainer): boolean {
    const isReady = container.record.state === "ready";
    return (isReady && !this.isCandidate(container)) || this.transitions.isStandby(container);
  }

  #sideOf(container: TrackedContainer): "old" | "new" | undefined {
    if (!this.isInStep) return undefined;
    if (this.#isOld(container)) return "old";
    return container.record.state === "ready" ? "new" : undefined;
  }
}
