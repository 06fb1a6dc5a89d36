import { defineCommand } from "../cli/command.ts";
import { splitLists } from "../cli/lists.ts";
import { connect, TARGET_OPTIONS } from "../cli/target.ts";
import { DAY } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import { duration, readFlag } from "../protocol/values.ts";
import { Output } from "../ui/output.ts";

const LONGEST_LOOK_BACK = 365 * DAY;
const FILTER = { type: "string", array: true, requiresArg: true, group: "Filters:" } as const;

export const tail = defineCommand({
  usage: "tail",
  summary: "Follow the fleet's events, each with its reason",
  options: {
    since: { type: "string", requiresArg: true, describe: "Begin this far back, such as 10m" },
    follow: {
      type: "boolean",
      default: true,
      describe: "Go on with new events; --no-follow ends with the past",
    },
    format: {
      choices: ["pretty", "json"],
      requiresArg: true,
      describe: "json is one object a line, as --json is",
    },
    worker: {
      type: "boolean",
      describe: "Merge in the deployed Worker's logs, from `wrangler tail`. This may cut connections",
    },
    container: { ...FILTER, describe: "Only this container's" },
    session: { ...FILTER, describe: "Only this session's" },
    type: { ...FILTER, describe: "Only this type, or half of one: container.exited, container or exited" },
    ...TARGET_OPTIONS,
  },
  examples: [
    ["tail", "What happens from now on"],
    ["tail --since 1h --no-follow --type exited", "Why containers stopped"],
    ["tail --session alice --format json", "One session, for a script"],
  ],
  async run(args, context) {
    if (args.worker && !args.follow) {
      throw new FleetError(
        "usage",
        "The Worker's logs can only be followed live.",
        "Leave out --no-follow or --worker.",
      );
    }
    const [{ tail, checkEventType }, { requireProject }] = await Promise.all([
      import("../operate/tail.ts"),
      import("../project/locate.ts"),
    ]);
    const since =
      args.since === undefined ? undefined : readFlag("--since", duration(0, LONGEST_LOOK_BACK), args.since);
    const options = {
      last: since ?? (args.follow ? undefined : LONGEST_LOOK_BACK),
      follow: args.follow,
      containers: splitLists(args.container),
      sessions: args.session,
      types: splitLists(args.type).map(checkEventType),
      signal: context.signal,
    };
    const output = args.format === "json" ? new Output(true) : context.output;
    const target = await connect(args, context.signal);
    const worker = args.worker ? requireProject(args) : undefined;
    if (worker && target.kind !== "dev")
      await (await import("../operate/worker-logs.ts")).warnOfRestart(output, args.yes, context.signal);
    await tail(options, target, worker, output);
  },
});
