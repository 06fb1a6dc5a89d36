import { defineCommand } from "../cli/command.ts";
import { DEPLOYED_OPTIONS, readEndpointFlags, WAIT_OPTIONS } from "../cli/deployed-flags.ts";
import { DRY_RUN_OPTION, readTimeout } from "../cli/operation.ts";
import { FleetError, quote } from "../protocol/errors.ts";

export const deleteCommand = defineCommand({
  usage: "delete [name]",
  summary: "Drain the fleet, and delete its Worker and container applications",
  positionals: { name: { type: "string", describe: "The Worker's full name. By default the project's" } },
  options: {
    ...DRY_RUN_OPTION,
    force: { type: "boolean", describe: "Do not drain: close connections now" },
    "whole-worker": { type: "boolean", describe: "Delete the Worker even if it serves more than the fleet" },
    timeout: {
      ...WAIT_OPTIONS.timeout,
      describe: "Stop waiting for the drain after this long and exit with 4, or 0 for no limit",
    },
    ...DEPLOYED_OPTIONS,
  },
  examples: [
    ["delete --dry-run", "See what would go, and what would stay"],
    ["delete --env staging", "Delete that environment, once you have typed its Worker's name"],
    ["delete shop-pr-42 --force --yes", "Delete that Worker from a script, without draining"],
  ],
  async run(args, { output, signal }) {
    if (args.fleet !== undefined) {
      const hint = "Leave --fleet out, or stop that fleet with `fleetctl scale --max 0`.";
      throw new FleetError(
        "usage",
        "delete takes a Worker with all its fleets, and cannot take only one.",
        hint,
      );
    }
    if (args.name !== undefined && !/^\w[\w-]*$/.test(args.name)) {
      throw new FleetError(
        "usage",
        `${quote(args.name)} is not the name of a Worker.`,
        "A name has letters, digits and dashes.",
      );
    }
    const options = {
      ...args,
      name: args.name,
      yes: args.yes,
      dryRun: args["dry-run"] ?? false,
      force: args.force ?? false,
      wholeWorker: args["whole-worker"] ?? false,
      timeout: readTimeout(args),
      ...(await readEndpointFlags(args)),
    };
    await (await import("../delete/delete.ts")).deleteWorker(options, output, signal);
  },
});
