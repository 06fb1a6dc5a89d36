// The steps of a staged rollout: which one it is at, what each side has done in it, and when it ends.
import { formatDuration, formatElapsed, MINUTE } from "../../../protocol/duration.ts";
import {
  FULL_SHARE,
  type RolloutPlan,
  type Side,
  type StagingStats,
  type StepCheck,
  type StepReport,
} from "../../../protocol/staging.ts";
import { addTraffic, noTraffic, type Traffic } from "../../../protocol/traffic.ts";
import type { FleetContext, RecordSlice } from "../context.ts";
import type { PlanRecord, StagingRecord } from "../records.ts";
import { compare, type Sides } from "./comparison.ts";

/** Deploys can overlap, and each must find its own plan. */
const PLANS_KEPT = 20;
/** A restart of the coordinator loses the counts of at most this long. */
const SAVE_INTERVAL = MINUTE / 6;
const WARM_AFTER = MINUTE;

export interface Situation {
  /** How many containers serve on each side. */
  serving: Record<keyof Sides, number>;
  /** False while something else than the comparison is in doubt. */
  mayAdvance: boolean;
  /** How long it can take until both sides have reported the same moment. */
  reportLag: number;
}

/** Why the gate aborts the rollout. */
export interface StepFailure {
  outcome: "failed" | "no-data";
  reason: string;
}

function newStep(
  index: number,
): Pick<StagingRecord, "index" | "beganAt" | "pausedAt" | "pausedFor" | "sides"> {
  const side = (): Side => ({ containers: 0, crashes: 0, traffic: noTraffic() });
  return { index, beganAt: null, pausedAt: null, pausedFor: 0, sides: { old: side(), new: side() } };
}

function describeChecks(checks: StepCheck[]): string {
  return checks.map(({ name, measured, wanted }) => `${name}: ${measured} (wanted ${wanted})`).join("; ");
}

function nameOf({ index, steps }: StagingRecord): string {
  return `step ${index + 1} of ${steps.length} (${steps[index]}%)`;
}

export class Steps {
  readonly #context: FleetContext;
  readonly #record: RecordSlice<"plans" | "staging">;
  #unsavedSince: number | undefined;
  #failingSince: number | undefined;

  constructor(context: FleetContext) {
    this.#context = context;
    this.#record = context.slice();
  }

  /** The latest staged rollout. It is kept after its end, for its reports. */
  get latest(): Readonly<StagingRecord> | null {
    return this.#record.value.staging;
  }

  /** The one that has not ended. */
  get open(): Readonly<StagingRecord> | null {
    return this.latest?.end === null ? this.latest : null;
  }

  /** The percent of new sessions that the new version gets, or null unless they are split between two versions. */
  get share(): number | null {
    const { open } = this;
    const share = open?.steps[open.index] ?? FULL_SHARE;
    return share < FULL_SHARE ? share : null;
  }

  /** Whether only an operator can end the step. */
  get isWaiting(): boolean {
    return this.share !== null && (this.#step.pausedAt !== null || this.#step.stepTime === null);
  }

  /** When the last step began, if the latest staged rollout has come that far. */
  get completingSince(): number {
    return this.share === null ? (this.latest?.beganAt ?? 0) : 0;
  }

  get #step(): StagingRecord {
    return this.open as StagingRecord;
  }

  addPlan(plan: PlanRecord): void {
    const others = this.#record.value.plans.filter(({ deployId }) => deployId !== plan.deployId);
    this.#record.save({ plans: [...others, plan].slice(-PLANS_KEPT) });
  }

  /** A plan is used once, so a rollback to a version that has passed its steps is not staged. */
  takePlan(deployId: string | undefined, workerVersion: string | null): PlanRecord | undefined {
    const { plans } = this.#record.value;
    const plan = plans.find((each) =>
      each.interrupted ? each.interrupted.workerVersion === workerVersion : each.deployId === deployId,
    );
    if (plan) this.#record.save({ plans: plans.filter((each) => each !== plan) });
    return plan;
  }

  /** `rollout` says which rollout the steps belong to. */
  begin({ steps, stepTime, gate, deployId }: RolloutPlan, rollout: StagingRecord["rollout"]): void {
    const plan = { steps, stepTime, gate, deployId };
    this.#record.save({ staging: { ...plan, ...newStep(0), rollout, reports: [], end: null } });
    this.#failingSince = undefined;
    if (this.share !== null) this.#announce("the rollout is staged");
  }

  count(side: keyof Sides, traffic: Traffic, crashes: number): void {
    if (this.share === null || this.#step.beganAt === null || traffic.requests + crashes === 0) return;
    const counts = this.#step.sides[side];
    this.#note(side, { traffic: addTraffic(counts.traffic, traffic), crashes: counts.crashes + crashes });
  }

  review({ serving, mayAdvance, reportLag }: Situation): StepFailure | undefined {
    const { now } = this.#context;
    if (this.share === null || (this.#step.beganAt === null && serving.new === 0)) return undefined;
    if (this.#step.beganAt === null) this.#save({ beganAt: now, pausedAt: this.#step.pausedAt && now });
    for (const side of ["old", "new"] as const)
      if (serving[side] > this.#step.sides[side].containers) this.#note(side, { containers: serving[side] });
    if (now - (this.#unsavedSince ?? now) >= SAVE_INTERVAL) this.#save({});

    const { checks, elapsed } = this.#report("running");
    const failed = checks.filter(({ status }) => status === "failed");
    const unmet = checks.filter(({ status }) => status !== "passed");
    // A fault that hits both sides can show in one side's reports first.
    this.#failingSince = failed.length > 0 ? (this.#failingSince ?? now) : undefined;
    if (now - (this.#failingSince ?? Infinity) >= reportLag)
      return { outcome: "failed", reason: `${nameOf(this.#step)} failed on ${describeChecks(failed)}` };

    const { stepTime, gate } = this.#step;
    if (this.isWaiting || elapsed < (stepTime ?? 0) || failed.length > 0) return undefined;
    if (unmet.length === 0 && mayAdvance) this.#advance("passed", this.#step.index + 1);
    if (unmet.length === 0 || !gate?.timeout || elapsed < (stepTime ?? 0) + gate.timeout) return undefined;
    const reason = `${nameOf(this.#step)} had no verdict after ${formatElapsed(elapsed)} on ${describeChecks(unmet)}`;
    return { outcome: "no-data", reason };
  }

  /** In the last step, which has no share to keep to, it adds a step at `presentShare`. False if it is paused already. */
  pause(presentShare: number): boolean {
    if (this.#step.pausedAt !== null) return false;
    if (this.share === null) {
      const earlier = this.#step.steps.slice(0, -1);
      const share = Math.min(Math.max(presentShare, earlier.at(-1) ?? 1), FULL_SHARE - 1);
      this.#save({ steps: [...earlier, share, FULL_SHARE], ...newStep(earlier.length) });
    }
    this.#save({ pausedAt: this.#context.now });
    this.#context.emit("rollout.paused", `an operator paused it at ${nameOf(this.#step)}`);
    return true;
  }

  /** False if it is not paused. */
  resume(): boolean {
    const { pausedAt = null, pausedFor = 0, beganAt } = this.open ?? {};
    if (pausedAt === null) return false;
    this.#save({
      pausedAt: null,
      pausedFor: beganAt === null ? 0 : pausedFor + this.#context.now - pausedAt,
    });
    this.#context.emit("rollout.resumed", `an operator resumed it at ${nameOf(this.#step)}`);
    return true;
  }

  /** Ends the step of that number, or with `all` every step but the last. False if it has ended already. */
  promote(step: number | "all"): boolean {
    if (this.share === null) return false;
    const { index, steps } = this.#step;
    if (step !== "all" && step !== index + 1) return false;
    this.#advance("promoted", step === "all" ? steps.length - 1 : index + 1);
    return true;
  }

  end(state: "finished" | "aborted", reason: string, outcome: StepReport["outcome"] = "aborted"): void {
    if (this.open === null) return;
    this.#save({ reports: this.#reports(outcome), end: { state, reason } });
  }

  stats(): StagingStats | null {
    if (this.latest === null) return null;
    const { steps, stepTime, gate, deployId, rollout, index, end } = this.latest;
    const reports = this.#reports("running");
    const { state, reason } = end ?? this.#describe(reports.at(-1));
    const share = state === "aborted" ? 0 : (steps[index] as number);
    const { version } = rollout;
    return { steps, stepTime, gate, deployId, version, state, reason, step: index + 1, share, reports };
  }

  /** The text changes seldom, because a command that waits prints a line for each change. */
  #describe(report: StepReport | undefined): Pick<StagingStats, "state" | "reason"> {
    const { beganAt, pausedAt, stepTime } = this.#step;
    const name = nameOf(this.#step);
    if (this.share === null) return { state: "completing", reason: `${name} replaces the old containers` };
    if (pausedAt !== null) return { state: "paused", reason: `${name} is paused` };
    if (beganAt === null) return { state: "starting", reason: `${name} waits for a new container` };
    if (stepTime === null) return { state: "waiting", reason: `${name} lasts until it is promoted` };
    const isUndecided =
      report?.checks.some(({ status }) => status !== "passed") && report.elapsed >= stepTime;
    const text = isUndecided ? "needs more requests for a verdict" : `lasts ${formatDuration(stepTime)}`;
    return { state: "running", reason: `${name} ${text}` };
  }

  #reports(outcome: StepReport["outcome"]): StepReport[] {
    const { reports } = this.latest as StagingRecord;
    return this.share === null ? reports : [...reports, this.#report(outcome)];
  }

  #report(outcome: StepReport["outcome"]): StepReport {
    const { index, steps, beganAt, pausedAt, pausedFor, sides, gate, stepTime } = this.#step;
    const { now } = this.#context;
    const elapsed = beganAt === null ? 0 : (pausedAt ?? now) - beganAt - pausedFor;
    const isWarm = now - (beganAt ?? now) >= Math.min(stepTime ?? Infinity, WARM_AFTER);
    const checks = gate ? compare(sides, gate, isWarm) : [];
    return { step: index + 1, share: steps[index] as number, outcome, elapsed, ...sides, checks };
  }

  #advance(outcome: "passed" | "promoted", index: number): void {
    const cause = `${nameOf(this.#step)} ${outcome === "passed" ? "has passed" : "was promoted by an operator"}`;
    this.#save({ reports: this.#reports(outcome), ...newStep(index), beganAt: this.#context.now });
    this.#failingSince = undefined;
    this.#announce(cause);
  }

  #announce(cause: string): void {
    const { steps, index, rollout } = this.#step;
    const reason = `${cause}, so version ${rollout.version} gets ${steps[index]}% of new sessions`;
    this.#context.emit("rollout.progressed", reason);
  }

  #note(side: keyof Sides, counts: Partial<Side>): void {
    const { sides } = this.#step;
    this.#record.saveLater({
      staging: { ...this.#step, sides: { ...sides, [side]: { ...sides[side], ...counts } } },
    });
    this.#unsavedSince ??= this.#context.now;
  }

  #save(changes: Partial<StagingRecord>): void {
    this.#record.save({ staging: { ...this.#step, ...changes } });
    this.#unsavedSince = undefined;
  }
}
