// What a gate makes of a staged rollout. The coordinator judges the steps, and the gate follows and reports them.
import { isInStep, type StagingStats, type StepCheck } from "../../protocol/staging.ts";
import type { FleetStats } from "../../protocol/stats.ts";

export interface StepConditions {
  /** Follow a staged rollout, and take it as done at a step that is not the gate's to wait for. */
  acceptsSteps?: boolean | undefined;
  /** The run of `deploy` whose steps the gate is to wait for. */
  deployId?: string | undefined;
}

/** The staged rollout that concerns the gate: that of its own deploy, or any that is in a step. */
export function stagingOf({ staging }: FleetStats, { deployId }: StepConditions): StagingStats | undefined {
  return staging && (staging.deployId === deployId || isInStep(staging)) ? staging : undefined;
}

/** Whether a deploy is waiting for steps. What is not there yet is then no failure. */
export function isFollowingSteps(
  { staging, rollout }: FleetStats,
  { acceptsSteps }: StepConditions,
): boolean {
  const isCompleting = staging?.state === "completing" && rollout?.phase !== "finishing";
  return acceptsSteps === true && (isInStep(staging) || isCompleting);
}

/** Whether a deploy can end here: the step is another deploy's, or it is doing well and only an operator can end it. */
export function isSettled({ staging, rollout }: FleetStats, { deployId }: StepConditions): boolean {
  if (!isInStep(staging) || rollout?.phase === "canary") return false;
  const isDoingWell = staging.reports.at(-1)?.checks.every(({ status }) => status === "passed") ?? false;
  return staging.deployId !== deployId || (staging.state === "waiting" && isDoingWell);
}

/** The coordinator sets a running step its own deadline, so that time does not count against the gate's timeout. */
export function isStepRunning({ staging }: FleetStats, { deployId }: StepConditions): boolean {
  if (staging?.state !== "running" || staging.deployId !== deployId) return false;
  return (staging.reports.at(-1)?.elapsed ?? 0) <= (staging.stepTime ?? 0) + (staging.gate?.timeout ?? 0);
}

/** Whether the rollout has halted because a step had too few requests to be judged. */
export function isUndecided({ staging, rollout }: FleetStats): boolean {
  const isThisOne = rollout?.phase === "halted" && staging?.reason === rollout.reason;
  return isThisOne && staging.reports.at(-1)?.outcome === "no-data";
}

/** They are for the reports only. A step that an operator promoted has not failed, whatever it showed. */
export function stepFindings({ reports }: StagingStats): (Omit<StepCheck, "name"> & { name: string })[] {
  return reports.flatMap(({ step, outcome, checks }) =>
    checks.map(({ name, status, wanted, measured }) => ({
      name: `step-${step}-${name}`,
      status: outcome === "promoted" && status === "failed" ? "no-data" : status,
      wanted,
      measured,
    })),
  );
}
