// A staged rollout gives a new version a share of the new sessions, step by step.
import type { Traffic } from "./traffic.ts";
import type { ValueKind } from "./values.ts";

/** The var in which `deploy` describes itself. Its `id` ties a plan to the Worker version that it was made for. */
export const NOTE_VAR = "FLEETCTL_DEPLOY";

export const FULL_SHARE = 100;
const MOST_STEPS = 20;

export function areSteps(steps: number[]): boolean {
  const isAscending = steps.every((share, at) => Number.isInteger(share) && share > (steps[at - 1] ?? 0));
  return isAscending && steps.length >= 2 && steps.length <= MOST_STEPS && steps.at(-1) === FULL_SHARE;
}

/** The last step may be left out, since it is always 100. */
export const STEPS: ValueKind<number[]> = {
  range: `up to ${MOST_STEPS} rising whole percentages, the first below 100, such as 10,50,100`,
  read(value) {
    const typed = String(value).split(",");
    const steps = typed.map((part) => Number(/^\s*(\d+)\s*%?\s*$/.exec(part)?.[1]));
    if (steps.at(-1) !== FULL_SHARE) steps.push(FULL_SHARE);
    return areSteps(steps) ? steps : undefined;
  },
  format: (steps) => steps.join(","),
};

/** How each step is judged. */
export interface StepGate {
  /** How many requests the new containers must have answered. */
  minRequests: number;
  /** How long past its time a step waits for a verdict before the rollout is aborted, or 0 for no limit. */
  timeout: number;
  /** Limits for the new containers, however the old ones do. */
  maxErrorRate?: number | undefined;
  maxP95?: number | undefined;
}

export interface RolloutPlan {
  /** The new version's share of new sessions at each step, in percent. The last is 100. */
  steps: number[];
  /** How long each step lasts, or null if it lasts until it is promoted. */
  stepTime: number | null;
  /** Without it, the two sides are counted but not judged. */
  gate: StepGate | null;
  /** The run of `deploy` that it is for. Null if a pause has made steps of an ordinary rollout. */
  deployId: string | null;
}

/** What the old or the new containers did during one step. */
export interface Side {
  /** The most that served at once. */
  containers: number;
  crashes: number;
  traffic: Traffic;
}

export interface StepCheck {
  name: "requests" | "errors" | "crashes" | "latency";
  status: "passed" | "failed" | "no-data";
  wanted: string;
  measured: string;
}

export interface StepReport {
  /** Counted from 1. */
  step: number;
  share: number;
  /** `promoted` and `aborted`: an operator, a halt or another deploy ended it. `failed` and `no-data`: its gate did. */
  outcome: "running" | "passed" | "promoted" | "failed" | "no-data" | "aborted";
  /** Without the time that it was paused. */
  elapsed: number;
  old: Side;
  new: Side;
  /** Empty without a gate. */
  checks: StepCheck[];
}

export interface StagingStats extends RolloutPlan {
  /** The container version that is being rolled out. */
  version: string;
  /**
   * `starting`: no new container serves yet. `running`: the step ends by itself. `waiting`: it ends when it is
   * promoted. `completing`: the last step, in which the old containers are replaced.
   */
  state: "starting" | "running" | "waiting" | "paused" | "completing" | "finished" | "aborted";
  reason: string;
  /** Counted from 1. */
  step: number;
  /** The percent of new sessions that go to `version` now. */
  share: number;
  /** One for each step so far, but for the last, which has no old side. */
  reports: StepReport[];
}

const STEP_STATES = ["starting", "running", "waiting", "paused"] as const;

/** Whether the new sessions are being split between two versions. */
export function isInStep<Staging extends StagingStats>(
  staging: Staging | null | undefined,
): staging is Staging & { state: (typeof STEP_STATES)[number] } {
  return STEP_STATES.some((state) => state === staging?.state);
}
