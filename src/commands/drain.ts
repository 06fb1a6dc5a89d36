import { defineCommand } from "../cli/command.ts";
import { splitLists } from "../cli/lists.ts";
import { beginOperation, DRY_RUN_OPTION, OPERATION_OPTIONS } from "../cli/operation.ts";
import { FleetError } from "../protocol/errors.ts";

export const drain = defineCommand({
  usage: "drain [ids..]",
  summary: "Take containers out of service, dropping no connection",
  positionals: { ids: { type: "string", array: true, describe: "Such as container-3, or just 3" } },
  options: {
    idle: { type: "boolean", describe: "The empty containers, down to the minimum" },
    all: { type: "boolean", describe: "Every container" },
    selector: {
      alias: "l",
      type: "string",
      array: true,
      requiresArg: true,
      describe: "Those with this version, location or label, as key=value",
    },
    force: { type: "boolean", describe: "Close connections now, with code 1012" },
    undo: { type: "boolean", describe: "Put draining containers back in service" },
    ...DRY_RUN_OPTION,
    ...OPERATION_OPTIONS,
  },
  examples: [
    ["drain container-3", "Wait until it is empty, then stop it"],
    ["drain --idle", "Stop the surplus now"],
    ["drain --selector location=FRA --dry-run", "See which would go"],
    ["drain 3 --force --yes", "Cut its connections"],
  ],
  async run(args, context) {
    const { drain, readSelector } = await import("../operate/drain.ts");
    const { ids, idle, all, force, undo } = args;
    const selector = args.selector && readSelector(splitLists(args.selector));
    if ([ids?.length, idle, all, selector].filter(Boolean).length !== 1) {
      throw new FleetError(
        "usage",
        "Say in one way which containers to drain.",
        "Give ids, --idle, --all or --selector.",
      );
    }
    const request = {
      ids: ids?.length ? ids : undefined,
      idle,
      all,
      selector,
      force,
      undo,
      dryRun: args["dry-run"],
    };
    await drain(request, await beginOperation(args, context), args.yes ?? false);
  },
});
