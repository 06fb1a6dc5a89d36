import { type CommandGroup, defineCommand } from "../cli/command.ts";
import { connect, TARGET_OPTIONS } from "../cli/target.ts";
import { DAY, SECOND } from "../protocol/duration.ts";
import { MOST_CONTAINERS } from "../protocol/settings.ts";
import { count, duration, readFlag } from "../protocol/values.ts";

const add = defineCommand({
  usage: "add <name>",
  summary: "Add a schedule, or replace the one of that name",
  positionals: { name: { type: "string", demandOption: true, describe: "What to call it" } },
  options: {
    min: { type: "string", requiresArg: true, demandOption: true, describe: "Containers to keep running" },
    at: { type: "string", requiresArg: true, describe: "When it begins, such as 08:45" },
    days: {
      type: "string",
      requiresArg: true,
      defaultDescription: "daily",
      describe: "daily, weekdays, weekends, or such as mon,wed or mon-thu",
    },
    cron: {
      type: "string",
      requiresArg: true,
      conflicts: ["at", "days"],
      describe: "When it begins, as five cron fields, in place of --at and --days",
    },
    for: { type: "string", requiresArg: true, demandOption: true, describe: "How long it lasts, such as 9h" },
    tz: {
      alias: "timezone",
      type: "string",
      requiresArg: true,
      default: "UTC",
      describe: "The time zone, such as Europe/Berlin",
    },
    ...TARGET_OPTIONS,
  },
  examples: [
    ["schedule add office --min 10 --days weekdays --at 08:45 --for 9h --tz Europe/Berlin", "Office hours"],
    ['schedule add billing --min 4 --cron "0 2 1 * *" --for 3h', "The first of each month"],
  ],
  async run(args, { output, signal }) {
    const { cronFrom } = await import("../protocol/weekly.ts");
    const schedule = {
      name: args.name,
      min: readFlag("--min", count(1, MOST_CONTAINERS), args.min),
      cron: cronFrom(args),
      duration: readFlag("--for", duration(SECOND, 31 * DAY), args.for),
      timeZone: args.tz,
    };
    const { addSchedule } = await import("../operate/schedule.ts");
    await addSchedule(schedule, await connect(args, signal), output);
  },
});

const list = defineCommand({
  usage: "list",
  summary: "Show the schedules, and when each next begins",
  options: TARGET_OPTIONS,
  examples: [["schedule list", "Every schedule of the fleet"]],
  async run(args, { output, signal }) {
    const { listSchedules } = await import("../operate/schedule.ts");
    await listSchedules(await connect(args, signal), output);
  },
});

const remove = defineCommand({
  usage: "remove <name>",
  summary: "Remove a schedule",
  positionals: { name: { type: "string", demandOption: true, describe: "Which one" } },
  options: TARGET_OPTIONS,
  examples: [["schedule remove office", "Its containers stop once they have been idle"]],
  async run(args, { output, signal }) {
    const { removeSchedule } = await import("../operate/schedule.ts");
    await removeSchedule(args.name, await connect(args, signal), output);
  },
});

export const schedule: CommandGroup = {
  usage: "schedule",
  summary: "Raise the minimum at set times",
  commands: [add, list, remove],
};
