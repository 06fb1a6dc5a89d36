// What begins and ends a rollout. Each change of the versions passes through here, so that the steps and the
// containers follow it.
import { FleetError, quote } from "../../../protocol/errors.ts";
import { FULL_SHARE, type RolloutPlan } from "../../../protocol/staging.ts";
import type { Version } from "../../messages.ts";
import type { Containers } from "../containers/containers.ts";
import type { TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext } from "../context.ts";
import type { StepFailure, Steps } from "./steps.ts";
import type { Versions } from "./versions.ts";

const NO_STEPS: RolloutPlan = { steps: [FULL_SHARE], stepTime: 0, gate: null, deployId: null };

export interface Halt {
  reason: string;
  exitCode?: number | null;
  container?: string;
  /** Set if a step's gate has decided it. */
  outcome?: StepFailure["outcome"];
}

export class Transitions {
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #versions: Versions;
  readonly #steps: Steps;

  constructor(context: FleetContext, containers: Containers, versions: Versions, steps: Steps) {
    this.#context = context;
    this.#containers = containers;
    this.#versions = versions;
    this.#steps = steps;
    // An older release may have run in between, which knows no steps.
    const { version, startedAt } = steps.open?.rollout ?? {};
    if (versions.candidate?.id !== version || versions.rollout?.startedAt !== startedAt)
      steps.end("aborted", "another deploy has taken its place");
  }

  /** Whether the new version gets all new sessions, and no old container is left to be replaced. */
  get hasTakenOver(): boolean {
    const { candidate, rollout } = this.#versions;
    const isPastTests = candidate !== null && rollout?.canaryPassed === true && this.#steps.share === null;
    return isPastTests && this.#containers.totals.replaceable === 0;
  }

  /** The point of shared mode is that all clients meet in one container. */
  get canSplit(): boolean {
    return this.#context.settings.routingMode !== "shared";
  }

  /** Whether the rollout has drained this old container, and could put it back in service. */
  isStandby({ record: { state, drainCause, version } }: TrackedContainer): boolean {
    return state === "draining" && drainCause === "rollout" && version === this.#versions.stable?.id;
  }

  /** The Worker now asks for `version`. If a plan was made for that deploy, the rollout is staged. */
  adopt(version: Version, deployId: string | undefined): void {
    const versions = this.#versions;
    const plan = this.#steps.takePlan(deployId, version.workerVersion);
    if (version.id !== versions.rollout?.next?.id) this.#keepInterrupted();
    const isKnown = version.id === versions.candidate?.id || version.id === versions.stable?.id;
    // A version that has all the traffic is the one to fall back to.
    if (this.hasTakenOver && !isKnown) this.promote(true);
    const { candidate } = versions;
    versions.adopt(version);
    if (candidate && candidate.id !== versions.candidate?.id)
      this.#withdraw(candidate, { reason: `a deploy has replaced it with version ${version.id}` }, false);
    if (plan === undefined || !this.canSplit) return;
    if (versions.rollout?.halt) versions.retry("it was deployed again");
    if (versions.candidate === null || this.hasTakenOver) return;
    this.#stage(plan);
    if (plan.interrupted?.halt) this.halt({ reason: plan.interrupted.halt });
    else if (plan.interrupted?.isPaused) this.pause();
  }

  /** Replaces every container. It also tries a halted rollout again, with the steps that it had. */
  restartAll(): void {
    const versions = this.#versions;
    const { latest } = this.#steps;
    const { rollout } = versions;
    if (this.hasTakenOver) this.promote(true);
    versions.restartAll();
    const wasStaged = rollout?.halt && latest?.rollout.startedAt === rollout.startedAt;
    if (wasStaged && latest.deployId !== null && this.canSplit) this.#stage(latest);
  }

  /** Makes the candidate the stable version. From then on the rollout cannot halt. */
  promote(isProven: boolean): void {
    this.#steps.end("finished", `version ${this.#versions.candidate?.id} has all the traffic`);
    this.#versions.promote(isProven);
  }

  halt(halt: Halt, isUrgent = false): void {
    const candidate = this.#versions.candidate as Version;
    this.#versions.halt(halt.reason, halt.exitCode ?? null, halt.container);
    this.#withdraw(candidate, halt, isUrgent);
  }

  // An operator's requests. Each gives false if there was nothing left to do, so that it is safe to repeat.

  pause(): boolean {
    this.#requireCandidate("pause");
    if (this.hasTakenOver) {
      const message = "It is too late to pause: the old containers are only finishing their sessions.";
      throw new FleetError("failed", message, "`fleetctl rollout abort` puts them back in service.");
    }
    if (!this.canSplit) {
      const message = "A rollout cannot be paused in shared mode, which runs one container.";
      throw new FleetError("failed", message, "`fleetctl rollout abort` goes back to the old version.");
    }
    if (this.#steps.open === null) this.#stage(NO_STEPS);
    const { serving, outdatedServing } = this.#containers.totals;
    return this.#steps.pause(Math.round((FULL_SHARE * (serving - outdatedServing)) / Math.max(1, serving)));
  }

  resume(): boolean {
    this.#requireCandidate("resume");
    return this.#steps.resume();
  }

  promoteStep(step: number | "all"): boolean {
    // A repeat can come after the rollout has ended.
    if (this.#steps.latest?.end?.state !== "finished" || this.#versions.rollout?.halt)
      this.#requireCandidate("promote");
    return this.#steps.promote(step);
  }

  abort(): boolean {
    if (this.#versions.rollout?.halt) return false;
    this.#requireCandidate("abort");
    this.halt({ reason: "an operator aborted it" }, true);
    return true;
  }

  /** For a request that was made with one rollout in mind. */
  requireVersion(id: string): void {
    const { rollout, target } = this.#versions;
    const found = rollout?.next?.id ?? target?.id;
    if (found === id) return;
    const message = `The fleet is now heading for version ${found}, not ${quote(id)}. Nothing was changed.`;
    throw new FleetError("failed", message, "See `fleetctl rollout status`.");
  }

  #requireCandidate(verb: string): void {
    const { candidate, rollout } = this.#versions;
    if (candidate) return;
    if (rollout?.halt) {
      const message = `There is nothing to ${verb}. The rollout has halted: ${rollout.halt.reason}.`;
      throw new FleetError("failed", message, "Deploy a fix, or try it again with `fleetctl restart`.");
    }
    const hint =
      verb === "abort"
        ? "`fleetctl rollback` goes back to the version before."
        : "`fleetctl deploy --steps 10,50,100` begins a staged one.";
    throw new FleetError(
      "not_found",
      `There is nothing to ${verb}: no new version is being rolled out.`,
      hint,
    );
  }

  /** Without this, a rollback would give all the traffic to a version that had a share, or that had failed. */
  #keepInterrupted(): void {
    const { next, startedAt, halt } = this.#versions.rollout ?? {};
    const { latest, share } = this.#steps;
    if (!next?.workerVersion || !latest?.deployId || latest.rollout.startedAt !== startedAt) return;
    if (share === null && !halt) return;
    const { steps, stepTime, gate, deployId, pausedAt } = latest;
    const stood = { isPaused: pausedAt !== null, halt: halt?.reason ?? null };
    this.#steps.addPlan({
      steps,
      stepTime,
      gate,
      deployId,
      interrupted: { workerVersion: next.workerVersion, ...stood },
    });
  }

  #stage(plan: RolloutPlan): void {
    const { candidate, rollout } = this.#versions;
    if (candidate && rollout)
      this.#steps.begin(plan, { version: candidate.id, startedAt: rollout.startedAt });
  }

  /**
   * The fleet has given up on `candidate`, so the old containers come back. The candidate's own leave at once if it
   * is urgent, or if it had only a share. Otherwise the fleet needs them until others are ready.
   */
  #withdraw(candidate: Version, { reason, outcome }: Halt, isUrgent: boolean): void {
    const containers = this.#containers;
    const isAtOnce = isUrgent || this.#steps.share !== null;
    this.#steps.end("aborted", reason, outcome);
    for (const container of containers.all()) {
      const { version, owner } = container.record;
      if (this.isStandby(container) && container.isHealthy && (isAtOnce || !containers.isOutdated(container)))
        containers.undrain(container, `it takes the traffic back from version ${candidate.id}`);
      else if (isAtOnce && version === candidate.id && owner === null && !container.isLeaving)
        containers.drain(container, "rollout", `version ${candidate.id} is withdrawn`);
    }
  }
}
