// `fleetctl simulate`, from its options to its result.
import { formatDuration, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import { LIMITS } from "../protocol/limits.ts";
import {
  findContradiction,
  formatSetting,
  resolveSettings,
  SETTING_KEYS,
  SETTINGS,
  type Settings,
} from "../protocol/settings.ts";
import type { InstanceSize } from "../protocol/stats.ts";
import { knativePolicy } from "./baselines/knative.ts";
import { leastLoadedPolicy } from "./baselines/least-loaded.ts";
import { fleetctlPolicy } from "./core-host.ts";
import { type Cost, costOf, hours } from "./cost.ts";
import { readWorkload } from "./csv/read.ts";
import { readFleet } from "./history.ts";
import type { SimulateOptions } from "./options.ts";
import { generate, PATTERNS } from "./patterns.ts";
import { play, type Scenario } from "./play.ts";
import type { Outcome } from "./tally.ts";
import { type Tuning, tune } from "./tune.ts";
import type { Source } from "./workload.ts";

const DEFAULTS = { startTime: 4 * SECOND, instance: "lite", peak: 150, maxWaited: 1 };

export type Figures = Omit<Outcome, "timeline"> & { containerHours: number; cost: Cost | null };

/** What `--json` prints. After `--tune`, the settings and figures are the tuned ones. */
export interface Simulation extends Figures {
  source: string;
  settings: Settings;
  startTimeMs: number;
  instance: InstanceSize;
  notes: string[];
  tuned?: { maxWaitedPercent: number; command: string; trials: number; before: Figures };
  baselines?: { leastLoaded: Figures; knative: Figures };
  timeline: Outcome["timeline"];
}

async function load({ file, format, pattern, peak, fleet, last }: SimulateOptions): Promise<Source> {
  if ([file, pattern, fleet].filter((source) => source !== undefined).length === 1) {
    if (file !== undefined) return readWorkload(file, format);
    if (pattern !== undefined)
      return {
        name: `the ${pattern} pattern`,
        workload: generate(PATTERNS[pattern], peak ?? DEFAULTS.peak),
        notes: [],
      };
    const target = await fleet?.();
    if (target) return readFleet(target.client, target.name, last ?? LIMITS.history);
  }
  throw new FleetError(
    "usage",
    "Name one workload to replay.",
    "Give a CSV file, --from-fleet or --pattern day.",
  );
}

function scenarioOf(source: Source, options: SimulateOptions): Scenario {
  const override = { ...options.settings, routingMode: options.mode };
  const settings = resolveSettings({ override, var: source.settings }).values;
  const contradiction = findContradiction(settings);
  if (contradiction) throw contradiction;
  if (settings.maxContainers === 0)
    throw new FleetError(
      "invalid_setting",
      "With a MAX_CONTAINERS of 0 there is nothing to simulate.",
      "Give a higher --max.",
    );
  const startTime = options.startTime ?? source.startTime ?? DEFAULTS.startTime;
  if (startTime < settings.startTimeout) return { workload: source.workload, settings, startTime };
  throw new FleetError(
    "invalid_setting",
    `With starts of ${formatDuration(startTime)}, no container is ready within START_TIMEOUT (${formatDuration(settings.startTimeout)}).`,
    "Give a longer --start-timeout or a shorter --start-time.",
  );
}

function scaleCommand(settings: Partial<Settings>): string {
  const flags = SETTING_KEYS.flatMap((key) => {
    const value = settings[key];
    return value === undefined ? [] : [`--${SETTINGS[key].flag} ${formatSetting(key, value)}`];
  });
  return `fleetctl scale ${flags.join(" ")}`;
}

function isHeldBack({ waited, peakContainers }: Outcome, { maxContainers }: Settings): boolean {
  return waited > 0 && peakContainers >= maxContainers;
}

function goalMissed({ outcome, knobs }: Tuning, settings: Settings, goal: number): FleetError {
  const share = `${Number(outcome.waitedPercent.toPrecision(3))}%`;
  const limit = isHeldBack(outcome, settings)
    ? `--max (${settings.maxContainers})`
    : `--${settings.routingMode === "pool" ? "pool-size" : "min"}`;
  return new FleetError(
    "failed",
    `No settings keep waiting to ${goal}%: with a headroom of ${knobs.headroom}, ${share} of sessions still wait.`,
    `Raise ${limit} or --max-waited.`,
  );
}

export async function simulate(options: SimulateOptions, signal?: AbortSignal): Promise<Simulation> {
  const source = await load(options);
  const scenario = scenarioOf(source, options);
  const instance = options.instance ?? source.instance ?? DEFAULTS.instance;
  const figuresOf = (outcome: Outcome): Figures => {
    const { timeline: _, ...figures } = outcome;
    return { ...figures, containerHours: hours(outcome.containerSeconds), cost: costOf(outcome, instance) };
  };

  const untuned = await play(fleetctlPolicy, scenario, { signal });
  const maxWaitedPercent = options.maxWaited ?? DEFAULTS.maxWaited;
  const tuning = options.tune
    ? await tune(scenario, untuned, { maxWaitedPercent, fixed: options.settings, signal })
    : undefined;
  if (tuning && !tuning.meetsGoal) throw goalMissed(tuning, scenario.settings, maxWaitedPercent);
  const outcome = tuning?.outcome ?? untuned;
  const settings = { ...scenario.settings, ...tuning?.knobs };
  const notes = isHeldBack(outcome, settings)
    ? [
        `The fleet reached its maximum of ${settings.maxContainers}. A higher --max may spare sessions their wait.`,
      ]
    : [];
  return {
    source: source.name,
    ...figuresOf(outcome),
    settings,
    startTimeMs: scenario.startTime,
    instance,
    notes: [...source.notes, ...notes],
    tuned: tuning && {
      maxWaitedPercent,
      command: scaleCommand({ ...options.settings, ...tuning.knobs }),
      trials: tuning.trials,
      before: figuresOf(untuned),
    },
    baselines: options.compare
      ? {
          leastLoaded: figuresOf(await play(leastLoadedPolicy, scenario, { signal })),
          knative: figuresOf(await play(knativePolicy, scenario, { signal })),
        }
      : undefined,
    timeline: outcome.timeline,
  };
}
