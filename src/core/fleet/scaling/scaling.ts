// The third part of the fleet: starting and stopping containers to reach the right size.
import { formatDuration, formatElapsed } from "../../../protocol/duration.ts";
import type { Decision } from "../../../protocol/stats.ts";
import { plural } from "../../../protocol/words.ts";
import type { Version } from "../../messages.ts";
import type { Containers } from "../containers/containers.ts";
import { byLeastUsed, type TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext, RecordSlice } from "../context.ts";
import type { Rollout } from "../rollout/rollout.ts";
import { type Size, Sizing, type Waiting } from "./sizing.ts";

export class Scaling {
  readonly sizing: Sizing;
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #rollout: Rollout;
  readonly #record: RecordSlice<"lastDecision">;

  constructor(context: FleetContext, containers: Containers, rollout: Rollout, waiting: Waiting) {
    this.sizing = new Sizing(context, containers, waiting);
    this.#context = context;
    this.#containers = containers;
    this.#rollout = rollout;
    this.#record = context.slice();
  }

  get lastDecision(): Decision | null {
    return this.#record.value.lastDecision;
  }

  /** False until the container class has been read. */
  get hasVersion(): boolean {
    return this.#rollout.versions.target !== null;
  }

  /** One crash beside running containers may be chance. After more, or after a refusal, no start can be counted on. */
  get canCountOnStarts(): boolean {
    const { backoff, totals } = this.#containers;
    const isChance = backoff?.failures === 1 && backoff.kind === "crash" && totals.serving > 0;
    return this.hasVersion && (backoff === null || isChance);
  }

  /** Containers that the fleet is going to start as soon as earlier starts are done. */
  get plannedStarts(): number {
    if (!this.canCountOnStarts) return 0;
    return Math.max(0, Math.min(this.#rollout.missingContainers(this.sizing.size().target), this.#room));
  }

  /** The target size, or in a step of a staged rollout, that of both sides together. */
  get wanted(): number {
    const { target } = this.sizing.size();
    const split = this.#rollout.split(target);
    return split ? split.old + split.new : target;
  }

  /** In a step: whether the old side is about to get more room, so that a request can wait for that. */
  get isOldSideGrowing(): boolean {
    const { replaceable, outdatedOwned, outdatedServing } = this.#containers.totals;
    return this.canCountOnStarts && (replaceable + outdatedOwned > outdatedServing || this.plannedStarts > 0);
  }

  get #room(): number {
    return this.#context.maxContainers + this.#rollout.surge - this.#containers.size;
  }

  /** The action `hold` means that nothing changes, so it is not worth a write. */
  decide(action: Decision["action"], reason: string): void {
    const lastDecision = { at: this.#context.now, action, reason };
    if (action !== "hold") this.#record.save({ lastDecision });
    else if (this.lastDecision?.reason !== reason) this.#record.saveLater({ lastDecision });
  }

  /** Runs after every call, so it walks no list unless there is something to start. */
  grow(): void {
    const rollout = this.#rollout;
    const { totals } = this.#containers;
    const version = rollout.versions.target;
    if (version === null) return;
    const size = this.sizing.size();

    const { isCanaryPhase, isInStep } = rollout;
    const replacements = this.#startable(
      isCanaryPhase || isInStep || totals.active >= size.target ? rollout.replacementsWanted(size.target) : 0,
    );
    if (replacements > 0) {
      const reason = isCanaryPhase
        ? `a canary for version ${version.id}`
        : isInStep
          ? `for the ${rollout.steps.share}% of new sessions that version ${version.id} gets`
          : "to replace an outdated container";
      this.#start(replacements, version, "replace", reason);
    }

    const missing = rollout.missingContainers(size.target);
    const count = this.#startable(missing);
    const isBlocked = missing > 0 || (this.sizing.waitingSlots > 0 && size.needed > size.target);
    if (count > 0)
      this.#start(count, rollout.versionForGrowth ?? version, "scale-up", this.sizing.explain(size));
    else if (isBlocked && totals.starting === 0) this.decide("hold", this.#explainNoChange(size));
  }

  /** In a long outage, starts one container more than the load needs. */
  startTrial(): void {
    const version = this.#rollout.versionForGrowth;
    const { target } = this.sizing.size();
    if (version && target > 0 && this.#containers.totals.active <= target && this.#startable(1) > 0)
      this.#start(1, version, "replace", "to see whether a new container fails its probes too");
  }

  shrink(): void {
    const containers = this.#containers;
    const { settings, isExclusive } = this.#context;
    if (isExclusive) this.#endExpiredSessions();
    if (settings.maxContainers === 0) {
      this.scaleDown(
        containers.all().filter(({ isLeaving }) => !isLeaving),
        "the fleet is stopped",
      );
      return;
    }
    this.scaleDown(
      this.spares(settings.scaleDownIdleTime),
      `idle for ${formatDuration(settings.scaleDownIdleTime)}`,
    );

    const { most } = this.sizing.size();
    const { active, replaceable } = containers.totals;
    const isReplacing = this.#rollout.isCanaryPhase || replaceable > 0;
    // In an outage there may be a trial container as well.
    const allowed = most + Number(containers.isOutage && most < this.#context.maxContainers);
    if (active <= allowed || (isReplacing && !this.#rollout.isInStep)) return;
    for (const { members } of this.#groups()) {
      const running = members.filter(({ isActive }) => isActive);
      const leastUsed = running
        .filter(({ record }) => record.owner === null)
        .reverse()
        .sort(byLeastUsed);
      this.scaleDown(
        leastUsed.slice(0, Math.max(0, running.length - most)),
        `the fleet may have only ${most}`,
      );
    }
  }

  /** Containers that have been empty for so long and that the fleet can do without: unhealthy ones first, then the newest. */
  spares(idleFor: number): TrackedContainer[] {
    if (!this.#rollout.isInStep && this.#containers.totals.serving <= this.wanted) return [];
    const isSpare = ({ idleSince, record }: TrackedContainer): boolean =>
      record.owner === null && idleSince !== null && this.#context.now - idleSince >= idleFor;
    return this.#groups().flatMap(({ members, wanted }) => {
      const serving = members.filter((each) => each.isServing && !this.#rollout.isCanary(each));
      return serving
        .filter(isSpare)
        .reverse()
        .sort((a, b) => Number(a.isHealthy) - Number(b.isHealthy))
        .slice(0, Math.max(0, serving.length - wanted));
    });
  }

  scaleDown(surplus: TrackedContainer[], why: string): void {
    if (surplus.length === 0) return;
    const reason = `${why}, and ${this.sizing.explain()}`;
    for (const container of surplus) this.#containers.drain(container, "scale-down", reason);
    this.decide("scale-down", `stopping ${plural(surplus.length, "container")}: ${reason}`);
  }

  /** The whole fleet, or in a step of a staged rollout, each of its sides. */
  #groups(): { members: TrackedContainer[]; wanted: number }[] {
    const containers = this.#containers;
    const all = containers.all();
    const { target } = this.sizing.size();
    const split = this.#rollout.split(target);
    if (split === null) return [{ members: all, wanted: target }];
    return [
      { members: all.filter((each) => containers.isOutdated(each)), wanted: split.old },
      { members: all.filter((each) => !containers.isOutdated(each)), wanted: split.new },
    ];
  }

  /** How many of the wanted starts the maximum and the backoff allow just now. */
  #startable(wanted: number): number {
    const containers = this.#containers;
    if (wanted <= 0) return 0;
    // Which version to grow on depends on whether the old containers are alive.
    if (this.#rollout.versions.rollout !== null && containers.isCatchingUp()) return 0;
    return Math.min(wanted, this.#room, containers.startsAllowed);
  }

  #start(count: number, version: Version, action: Decision["action"], reason: string): void {
    for (let started = 0; started < count; started++) this.#containers.start(version, reason);
    this.decide(action, `starting ${plural(count, "container")}: ${reason}`);
  }

  #explainNoChange(size: Size): string {
    const { backoff, totals } = this.#containers;
    if (totals.active >= size.target) return `requests are waiting: ${this.sizing.explain(size)}`;
    if (backoff && this.#context.now < backoff.retryAt)
      return `backing off after a failed start: ${backoff.message}`;
    return `waiting for a container to stop before starting another: ${this.#context.explainMaximum()}`;
  }

  #endExpiredSessions(): void {
    const { now, settings } = this.#context;
    for (const container of this.#containers.all()) {
      const idleFor = now - (container.idleSince ?? Infinity);
      if (container.record.owner !== null && !container.isLeaving && idleFor >= settings.sessionTtl)
        this.#containers.endSession(container, `its session expired after ${formatElapsed(idleFor)} unused`);
    }
  }
}
