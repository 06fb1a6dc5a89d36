// The second part of the fleet: replacing containers. One canary goes first, and the rest follow a few at a
// time. A new container is ready before an old one is drained.
import { MINUTE } from "../../../protocol/duration.ts";
import type { RolloutStats } from "../../../protocol/stats.ts";
import { plural } from "../../../protocol/words.ts";
import type { Version } from "../../messages.ts";
import { isSteady } from "../containers/backoff.ts";
import type { Containers } from "../containers/containers.ts";
import { isBeyondChance } from "../containers/crashes.ts";
import { byLeastUsed, type TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext } from "../context.ts";
import { Versions } from "./versions.ts";

/** The share of the fleet that is replaced at a time. */
const STEP_FRACTION = 0.25;
/** If the canary's latest response failed, wait for a success until it has been ready this long. */
const CANARY_TIMEOUT = MINUTE;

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
    const containers = this.#containers;
    const isOldServing = (): boolean =>
      containers.all().some((each) => each.isServing && containers.isOutdated(each));
    return this.isCanaryPhase && isOldServing() ? this.versions.stable : this.versions.target;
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
    const containers = this.#containers;
    const { active, starting, replaceable, outdatedOwned } = containers.totals;
    const old = replaceable + outdatedOwned;
    if (starting === 0 || old >= target || this.versionForGrowth === this.versions.target)
      return target - active;
    return (
      target - old - containers.all().filter((each) => each.isServing && !containers.isOutdated(each)).length
    );
  }

  /** A failure on the new version halts the rollout if it is the canary's, an ejection, or one of many. */
  noteFailure(container: TrackedContainer, message: string, exitCode: number | null): void {
    const { rollout } = this.versions;
    if (rollout === null || !this.isCandidate(container)) return;
    const { backoff, recentCrashes, size } = this.#containers;
    const { version, drainCause } = container.record;
    const crashes = recentCrashes.filter(
      (crash) => crash.version === version && crash.at >= rollout.startedAt,
    );
    const isOneOfMany = backoff?.crashLoop || isBeyondChance(crashes, size);
    if (!rollout.canaryPassed || isOneOfMany || drainCause === "ejection")
      this.versions.halt(container, message, exitCode);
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
    if (versions.rollout === null) return;
    if (this.isCanaryPhase) this.#judgeCanary();
    this.#drainOutdated(target);
    if (this.isCanaryPhase || versions.rollout.halt) return;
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
    if (this.isCanaryPhase) return ["canary", "a canary is on trial"];
    if (replaceable > 0) return ["rolling", `${plural(replaceable, "container")} still to replace`];
    return ["finishing", `waiting for ${plural(outdated, "old container")} to empty`];
  }

  #judgeCanary(): void {
    const { now } = this.#context;
    const canary = this.#containers
      .all()
      .find((each) => this.isCanary(each) && each.isServing && isSteady(each, now));
    if (!canary?.report) return;
    const { failing, traffic } = canary.report;
    if (failing.responses > 0 && now - (canary.record.readyAt ?? 0) < CANARY_TIMEOUT) return;
    if (failing.responses > 0 && traffic.errors * 2 > traffic.requests)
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
    const replaced = old.filter((each) => each.isServing).slice(0, Math.max(surplus, Number(isStuck), 0));
    const unhealthy = this.isCanaryPhase ? [] : old.filter((each) => !each.isHealthy);
    const version = this.versions.target?.id;
    for (const container of [...replaced, ...unhealthy]) {
      const reason =
        container.record.version === version ? "replaced in a restart" : `replaced by version ${version}`;
      containers.drain(container, "rollout", reason);
    }
  }
}
