import { defineCommand } from "../cli/command.ts";
import { beginOperation, OPERATION_OPTIONS } from "../cli/operation.ts";
import { DAY, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import { MOST_CONTAINERS } from "../protocol/settings.ts";
import { count, duration, readFlag } from "../protocol/values.ts";

export const warm = defineCommand({
  usage: "warm [count]",
  summary: "Have containers ready ahead of a rush",
  positionals: { count: { type: "string", describe: "How many to have ready, in all" } },
  options: {
    for: { type: "string", requiresArg: true, defaultDescription: "15m", describe: "How long to hold them" },
    stop: { type: "boolean", describe: "Release the hold, and stop the unused spares" },
    ...OPERATION_OPTIONS,
  },
  examples: [
    ["warm 10 --for 1h", "Return once ten answer, and keep them for an hour"],
    ["warm --stop", "The rush is over"],
  ],
  async run(args, context) {
    const { warm, unwarm } = await import("../operate/warm.ts");
    if (args.stop ? (args.count ?? args.for) !== undefined : args.count === undefined) {
      throw new FleetError(
        "usage",
        "Give either a count or --stop.",
        "For example: `fleetctl warm 5 --for 1h`.",
      );
    }
    if (args.stop) return unwarm(await beginOperation(args, context));
    const request = {
      count: readFlag("The count", count(1, MOST_CONTAINERS), args.count),
      duration: readFlag("--for", duration(SECOND, 30 * DAY), args.for ?? "15m"),
    };
    await warm(request, await beginOperation(args, context));
  },
});
