import { defineCommand } from "../cli/command.ts";
import { readSettingFlags, SETTING_OPTIONS } from "../cli/setting-flags.ts";
import { connect, TARGET_OPTIONS } from "../cli/target.ts";
import { DAY, MINUTE, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import { LIMITS } from "../protocol/limits.ts";
import { INSTANCE_TYPES, type InstanceType } from "../protocol/prices.ts";
import { SETTINGS } from "../protocol/settings.ts";
import { count, duration, oneOf, percent, readFlag, type ValueKind } from "../protocol/values.ts";
import { DATE_ORDERS, PATTERN_NAMES } from "../simulate/options.ts";
import { plain } from "../ui/text.ts";

const INSTANCES = Object.keys(INSTANCE_TYPES) as InstanceType[];
/** Flags that mean nothing without another. */
const NEEDS = [
  ["peak", "pattern"],
  ["last", "from-fleet"],
  ["max-waited", "tune"],
] as const;

function valued(group: string, describe: string) {
  return { type: "string", requiresArg: true, group, describe } as const;
}

function ofFile(describe: string) {
  return { ...valued("File:", describe), conflicts: ["pattern", "from-fleet"] };
}

export const simulate = defineCommand({
  usage: "simulate [file]",
  summary: "Replay a workload, to see what settings cost and how often sessions wait",
  positionals: {
    file: { type: "string", describe: "A CSV file with the columns start and duration, or end" },
  },
  options: {
    pattern: { ...valued("Workload:", "A made-up workload"), choices: PATTERN_NAMES },
    peak: valued("Workload:", "Sessions open at the pattern's busiest [default: 150]"),
    "from-fleet": { type: "boolean", group: "Workload:", describe: "The live fleet's history and settings" },
    last: valued("Workload:", "How much of that history [default: 24h]"),
    "start-time": valued("Workload:", "How long a container takes to start [default: 4s, or as measured]"),
    instance: { ...valued("Workload:", "The instance type to price [default: lite]"), choices: INSTANCES },
    compare: { type: "boolean", group: "Analysis:", describe: "Add least-loaded and Knative's autoscaler" },
    tune: { type: "boolean", group: "Analysis:", describe: "Find the cheapest --headroom and --idle" },
    "max-waited": valued("Analysis:", "Percent of sessions that may wait [default: 1]"),
    ...SETTING_OPTIONS,
    mode: valued("Settings:", `The routing mode: ${SETTINGS.routingMode.kind.range}`),
    "start-column": ofFile("The column with the start"),
    "duration-column": ofFile("The column with the duration"),
    "end-column": {
      ...ofFile("The column with the end"),
      conflicts: ["pattern", "from-fleet", "duration-column"],
    },
    duration: ofFile("Assume this duration, or add it to a column that a flag names"),
    "duration-unit": ofFile("What 1 means in the duration column [default: 1s]"),
    "time-unit": ofFile("What 1 means in a start or an end [default: 1s]"),
    "date-order": { ...ofFile("How to read a date such as 3/2/2026"), choices: DATE_ORDERS },
    ...TARGET_OPTIONS,
  },
  examples: [
    ["simulate --pattern day --headroom auto --compare", "Try a made-up working day"],
    ["simulate calls.csv --min 1 --idle 2m", "See what these settings would have cost"],
    ["simulate log.csv --start-column time --duration 30s", "Replay a log that has no durations"],
    ["simulate --from-fleet --tune --max-waited 0.5", "Find the cheapest settings for your own traffic"],
  ],
  async run(args, { output, signal }) {
    for (const [given, needed] of NEEDS) {
      if (args[given] !== undefined && !args[needed])
        throw new FleetError("usage", `--${given} goes only with --${needed}.`, "Add that, or leave it out.");
    }
    const flag = <T>(name: keyof typeof args, kind: ValueKind<T>): T | undefined =>
      args[name] === undefined ? undefined : readFlag(`--${name}`, kind, args[name]);
    const options = {
      file: args.file,
      format: {
        columns: { start: args["start-column"], duration: args["duration-column"], end: args["end-column"] },
        duration: flag("duration", duration(0, 7 * DAY)),
        durationUnit: flag("duration-unit", duration(1, DAY)),
        timeUnit: flag("time-unit", duration(1, DAY)),
        dateOrder: flag("date-order", oneOf(...DATE_ORDERS)),
      },
      pattern: flag("pattern", oneOf(...PATTERN_NAMES)),
      peak: flag("peak", count(1, 10_000)),
      fleet: args["from-fleet"] ? () => connect(args, signal) : undefined,
      last: flag("last", duration(5 * SECOND, LIMITS.history)),
      settings: readSettingFlags(args),
      mode: flag("mode", SETTINGS.routingMode.kind),
      startTime: flag("start-time", duration(0, 15 * MINUTE)),
      instance: flag("instance", oneOf(...INSTANCES)),
      compare: args.compare ?? false,
      tune: args.tune ?? false,
      maxWaited: flag("max-waited", percent()),
    };
    const { simulate } = await import("../simulate/simulate.ts");
    const { formatSimulation } = await import("../simulate/report.ts");
    const work = () => simulate(options, signal);
    const result = await (options.tune && !output.json ? output.progress("Trying settings", work) : work());
    output.result(result, (style) => formatSimulation(result, style, process.stdout.columns || 80));
    if (!output.json) for (const note of result.notes) output.note(plain(note));
  },
});
