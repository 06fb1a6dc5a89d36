// Searches for the cheapest headroom and idle time with which few enough sessions wait.
import { MINUTE, SECOND } from "../protocol/duration.ts";
import type { Settings } from "../protocol/settings.ts";
import { fleetctlPolicy } from "./core-host.ts";
import { play, type Scenario } from "./play.ts";
import type { Outcome } from "./tally.ts";

const IDLE_TIMES = [
  ...[0, 5, 10, 20, 30].map((seconds) => seconds * SECOND),
  ...[1, 2, 3, 5, 10, 20].map((minutes) => minutes * MINUTE),
];
const MOST_HEADROOM = 100_000;

export type Knobs = Pick<Settings, "headroom" | "scaleDownIdleTime">;

export interface Trial {
  knobs: Knobs;
  outcome: Outcome;
}

export interface Tuning extends Trial {
  /** If false, no trial met the goal, and this is the one with the most headroom and idle time. */
  meetsGoal: boolean;
  trials: number;
}

export interface TuneOptions {
  maxWaitedPercent: number;
  /** What the user has chosen is left as it is. */
  fixed?: Partial<Knobs> | undefined;
  signal?: AbortSignal | undefined;
}

/** `untuned` is the scenario's own outcome, so the answer is never worse than what the fleet has. */
export async function tune(scenario: Scenario, untuned: Outcome, options: TuneOptions): Promise<Tuning> {
  const { headroom, scaleDownIdleTime } = options.fixed ?? {};
  const { settings, workload } = scenario;
  const idleTimes = scaleDownIdleTime === undefined ? IDLE_TIMES : [scaleDownIdleTime];
  const mostWaiting = Math.floor((workload.sessions.length * options.maxWaitedPercent) / 100 + 1e-9);
  let best: Trial | undefined;
  let trials = 0;

  const consider = (trial: Trial): void => {
    const isCheapest = trial.outcome.containerSeconds < (best?.outcome.containerSeconds ?? Infinity);
    if (isCheapest && trial.outcome.waited <= mostWaiting) best = trial;
  };
  /** Ends a run as soon as it cannot beat the best so far, so a shortened run is never chosen. */
  const run = async (knobs: Knobs, mayEndEarly = true): Promise<Trial> => {
    const budget = best?.outcome.containerSeconds ?? Infinity;
    const outcome = await play(
      fleetctlPolicy,
      { ...scenario, settings: { ...settings, ...knobs } },
      {
        signal: options.signal,
        isLost: (tally) => mayEndEarly && (tally.waited > mostWaiting || tally.containerSeconds > budget),
      },
    );
    trials += 1;
    consider({ knobs, outcome });
    return { knobs, outcome };
  };
  const isTooLean = async (knobs: Knobs): Promise<boolean> => (await run(knobs)).outcome.waited > mostWaiting;

  consider({
    knobs: { headroom: settings.headroom, scaleDownIdleTime: settings.scaleDownIdleTime },
    outcome: untuned,
  });
  const most = Math.min(untuned.peakDemand, MOST_HEADROOM);
  const generous = await run(
    { headroom: headroom ?? most, scaleDownIdleTime: idleTimes.at(-1) as number },
    false,
  );
  if (best === undefined) return { ...generous, meetsGoal: false, trials };

  // A longer idle time never needs more headroom, so each search looks only below the last result.
  let enough = most;
  let followsRule = true;
  for (const idle of idleTimes) {
    if (followsRule) followsRule = await isTooLean({ headroom: headroom ?? "auto", scaleDownIdleTime: idle });
    if (headroom !== undefined || enough === 0) continue;
    const isEnough = async (slots: number): Promise<boolean> =>
      !(await isTooLean({ headroom: slots, scaleDownIdleTime: idle }));
    enough = await leastThatIs(isEnough, enough, idle === idleTimes[0] ? most >> 1 : 1);
  }
  return { ...(best as Trial), meetsGoal: true, trials };
}

/** The least number below `known` that passes, or `known`. It looks `reach` below first, then twice as far. */
async function leastThatIs(
  passes: (value: number) => Promise<boolean>,
  known: number,
  reach: number,
): Promise<number> {
  let low = -1;
  let high = known;
  for (let step = Math.max(1, reach); high - low > 1; step *= 2) {
    const value = Math.max(high - step, (low + high) >> 1);
    if (await passes(value)) high = value;
    else low = value;
  }
  return high;
}
