// The flags of a staged deploy.
import type { InferredOptionTypes, Options } from "yargs";
import type { GateSettings } from "../gate/report.ts";
import { DAY, MINUTE, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import { type RolloutPlan, STEPS } from "../protocol/staging.ts";
import { count, duration, oneOf, readFlag, type ValueKind } from "../protocol/values.ts";

const DEFAULT_STEP_TIME = MINUTE;
const DEFAULT_MIN_REQUESTS = 50;
const flag = (describe: string) =>
  ({ type: "string", requiresArg: true, group: "Steps:", describe }) as const;

export const STEP_OPTIONS = {
  steps: flag("Give the new containers these percentages of new sessions in turn, such as 10,50,100"),
  "step-time": flag(
    'How long each step lasts (default --for, or 1m); "manual" to wait for `rollout promote`',
  ),
  "min-requests": flag("Fewest requests to the new containers that the gate judges a step by (default 50)"),
} as const satisfies Record<string, Options>;

const TIME = duration(SECOND, 7 * DAY);
const STEP_TIME: ValueKind<number | "manual"> = {
  range: `${TIME.range}, or manual`,
  read: (value, needsUnit) => oneOf("manual").read(value, needsUnit) ?? TIME.read(value, needsUnit),
  format: String,
};

export function readSteps(
  args: InferredOptionTypes<typeof STEP_OPTIONS> & { for: string | undefined },
  gate: GateSettings | undefined,
  timeout: number,
): Omit<RolloutPlan, "deployId"> | undefined {
  const { steps, "step-time": time, "min-requests": requests } = args;
  if (steps === undefined) {
    if (time === undefined && requests === undefined) return undefined;
    const given = time === undefined ? "--min-requests" : "--step-time";
    throw new FleetError("usage", `${given} is for a staged rollout.`, "Add --steps, or leave it out.");
  }
  if (requests !== undefined && !gate)
    throw new FleetError("usage", "--min-requests is for the gate.", "Add --gate, or leave it out.");
  const usualTime = gate && args.for !== undefined ? gate.window : DEFAULT_STEP_TIME;
  const stepTime = time === undefined ? usualTime : readFlag("--step-time", STEP_TIME, time);
  const minRequests = readFlag("--min-requests", count(0, 1e9), requests ?? DEFAULT_MIN_REQUESTS);
  const { maxErrorRate, maxP95 } = gate?.conditions ?? {};
  return {
    steps: readFlag("--steps", STEPS, steps),
    stepTime: stepTime === "manual" ? null : stepTime,
    gate: gate ? { minRequests, timeout, maxErrorRate, maxP95 } : null,
  };
}
