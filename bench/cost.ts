// Container time and waiting, beside two other autoscalers.
// Usage: npm run bench:cost [-- FOLDER | FILE...]. Without either, it runs generated workloads, untuned.
import { readdirSync, statSync } from "node:fs";
import path from "node:path";
import { SECOND } from "../src/protocol/duration.ts";
import { MOST_CONTAINERS, resolveSettings, type Settings } from "../src/protocol/settings.ts";
import { knativePolicy } from "../src/simulate/baselines/knative.ts";
import { leastLoadedPolicy } from "../src/simulate/baselines/least-loaded.ts";
import { fleetctlPolicy } from "../src/simulate/core-host.ts";
import { readWorkload } from "../src/simulate/csv/read.ts";
import type { FileFormat } from "../src/simulate/options.ts";
import { play, type Scenario } from "../src/simulate/play.ts";
import type { Outcome } from "../src/simulate/tally.ts";
import { tune } from "../src/simulate/tune.ts";
import { printTable, verdict } from "./report.ts";
import { type Shape, shapes } from "./shapes.ts";

/** The Azure traces record no durations. This assumes 0.5 s, and 50 ms for each generated token. */
const AZURE_FORMAT: FileFormat = {
  columns: { duration: "GeneratedTokens" },
  durationUnit: 50,
  duration: 500,
};

/** The most that fleetctl may cost, as a share of each baseline when tuned, and of least-loaded under auto. */
const GOALS: Record<string, { "least-loaded": number; Knative: number; auto: number } | undefined> = {
  AzureLLMInferenceTrace_conv: { "least-loaded": 0.9, Knative: 0.92, auto: Infinity },
  AzureLLMInferenceTrace_code: { "least-loaded": 0.68, Knative: 0.75, auto: Infinity },
  "synthetic-day": { "least-loaded": 0.6, Knative: 0.8, auto: 0.68 },
};

async function readTrace(file: string): Promise<Shape> {
  const { name } = path.parse(file);
  const { workload } = await readWorkload(file, name.startsWith("AzureLLM") ? AZURE_FORMAT : { columns: {} });
  return { name, workload, startTime: 4 * SECOND, cap: 10 };
}

function filesIn(given: string): string[] {
  if (!statSync(given).isDirectory()) return [given];
  return readdirSync(given).flatMap((name) => (name.endsWith(".csv") ? [path.join(given, name)] : []));
}

function scenarioOf({ workload, startTime, cap }: Shape, headroom: Settings["headroom"]): Scenario {
  const override = {
    minContainers: 2,
    maxContainers: MOST_CONTAINERS,
    maxConnectionsPerContainer: cap,
    headroom,
  };
  return { workload, startTime, settings: resolveSettings({ override }).values };
}

async function compare(shape: Shape, withTuning: boolean): Promise<void> {
  const scenario = scenarioOf(shape, 0);
  const goals = GOALS[shape.name];
  const baselines = {
    "least-loaded": await play(leastLoadedPolicy, scenario),
    Knative: await play(knativePolicy, scenario),
  };
  const row = (policy: string, outcome: Outcome, against?: keyof typeof baselines, most?: number) => {
    const baseline = against && baselines[against];
    const ratio = baseline ? outcome.containerSeconds / baseline.containerSeconds : 1;
    const goal =
      most === undefined || !baseline ? "" : verdict(ratio <= most && outcome.waited <= baseline.waited);
    return {
      policy,
      "container-seconds": Math.round(outcome.containerSeconds),
      waited: `${outcome.waitedPercent.toFixed(2)}%`,
      cost: against ? `${ratio.toFixed(3)} of ${against}` : "",
      goal: Number.isFinite(most) ? `${most}: ${goal}` : goal,
    };
  };

  const untuned = await play(fleetctlPolicy, scenario);
  const rows = [
    ...Object.entries(baselines).map(([name, outcome]) => row(name, outcome)),
    row("defaults", untuned, "least-loaded"),
    row(
      "--headroom auto",
      await play(fleetctlPolicy, scenarioOf(shape, "auto")),
      "least-loaded",
      goals?.auto,
    ),
  ];
  for (const against of withTuning ? (["least-loaded", "Knative"] as const) : []) {
    const { knobs, outcome } = await tune(scenario, untuned, {
      maxWaitedPercent: baselines[against].waitedPercent,
    });
    const flags = `--headroom ${knobs.headroom} --idle ${knobs.scaleDownIdleTime / SECOND}s`;
    rows.push(row(flags, outcome, against, goals?.[against]));
  }
  const assumed = shape.name.startsWith("AzureLLM")
    ? ", each assumed to last 0.5 s + 50 ms a generated token"
    : "";
  printTable(`${shape.name}: ${shape.workload.sessions.length} sessions${assumed}`, rows);
}

const files = process.argv
  .slice(2)
  .flatMap((given) => filesIn(path.resolve(process.env.INIT_CWD ?? "", given)));
if (process.argv.length > 2) for (const file of files) await compare(await readTrace(file), true);
else for (const shape of shapes()) await compare(shape, false);
