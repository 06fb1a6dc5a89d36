// `deploy --steps`. The fleets get the plan before the upload, so that no request reaches a new container outside it.
import type { Verdict } from "../core/gate/gate.ts";
import { FleetError, messageWithHint, quote } from "../protocol/errors.ts";
import { type RolloutPlan, STEPS } from "../protocol/staging.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { connectAdmin } from "../target/admin-endpoint.ts";
import { statsOfAll } from "../target/summary.ts";
import { ADMIN_SECRET } from "../target/tokens.ts";
import type { Reporter } from "../ui/reporter.ts";
import type { Plan } from "./plan.ts";

export interface StepOptions {
  staging?: Omit<RolloutPlan, "deployId"> | undefined;
  /** The fleet whose rollout is staged. By default, each. */
  fleet?: string | undefined;
}

const WITHOUT_STEPS = "Deploy without --steps.";

function checkFleet({ fleet, fleets, staging, schedulingPolicy, config }: FleetStats): void {
  const refuse = (cause: string, hint: string): never => {
    throw new FleetError("usage", `The rollout of the fleet ${fleet} cannot be staged: ${cause}.`, hint);
  };
  const hint = fleets.length > 1 ? `${WITHOUT_STEPS} Or name another fleet with --fleet.` : WITHOUT_STEPS;
  if (staging === undefined) {
    throw new FleetError(
      "incompatible",
      "The live Worker has a release of cf-fleetctl that is too old for staged rollouts.",
      "Upgrade cf-fleetctl in the Worker's project, and deploy it once without --steps.",
    );
  }
  if (schedulingPolicy === "default")
    refuse("under the default scheduling policy, Cloudflare replaces the containers itself", hint);
  if (config.routingMode === "shared")
    refuse("in shared mode, all sessions must meet in one container", hint);
}

/** Gives whether any fleet got the plan. */
export async function planSteps(
  { live, endpoint, note }: Plan,
  { staging, fleet }: StepOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<boolean> {
  if (staging === undefined) return false;
  if (!live?.secrets.includes(ADMIN_SECRET)) {
    reporter.warn(
      "This is the fleet's first deploy, so there are no old containers and --steps has no effect.",
    );
    return false;
  }
  const unreachable = (why: string, code: FleetError["code"]): FleetError =>
    new FleetError(code, `The live fleet must be told the steps before the upload. ${why}`, WITHOUT_STEPS);
  if (endpoint === undefined) throw unreachable("The Worker has no address.", "invalid_config");
  const { client } = await connectAdmin(endpoint, signal).catch((error: unknown) => {
    throw error instanceof FleetError ? unreachable(messageWithHint(error), error.code) : error;
  });
  const all = await statsOfAll(client);
  const staged = all.filter((stats) => (fleet ?? stats.fleet) === stats.fleet);
  if (staged.length === 0) {
    const hint = `It has ${all.map((stats) => stats.fleet).join(", ")}.`;
    throw new FleetError("usage", `The live Worker has no fleet ${quote(fleet)} to stage.`, hint);
  }
  staged.forEach(checkFleet);
  const plan = { ...staging, deployId: note.id as string };
  await Promise.all(staged.map((stats) => client.forFleet(stats.fleet).planRollout(plan)));
  reporter.done(
    `Planned the steps ${STEPS.format(plan.steps)}. They stage the containers only: the Worker's own code goes live at once.`,
  );
  return true;
}

export function isPaused({ outcome, staging }: Verdict): boolean {
  return outcome === "no-data" && (staging?.some(({ state }) => state === "paused") ?? false);
}

/** The error of a deploy whose steps did not come to their end, unless its gate has more to say. */
export function stepsError(verdict: Verdict, isGated: boolean): FleetError | undefined {
  const stopped = verdict.staging?.find(({ state }) => state !== "finished");
  if (isPaused(verdict)) {
    const hint = "`fleetctl rollout resume` goes on with it, and `fleetctl rollout abort` ends it.";
    return new FleetError("timeout", "The rollout is still paused, and stays as it is.", hint);
  }
  if (isGated || stopped === undefined) return undefined;
  if (stopped.state === "aborted")
    return new FleetError("failed", `The rollout has halted: ${stopped.reason}.`);
  if (verdict.outcome === "failed") return undefined;
  const hint = "`fleetctl rollout status` shows where it is.";
  return new FleetError("timeout", `The rollout did not get on in time: ${verdict.reason}.`, hint);
}
