import { defineCommand } from "../cli/command.ts";
import { splitLists } from "../cli/lists.ts";
import { beginOperation, DRY_RUN_OPTION, OPERATION_OPTIONS } from "../cli/operation.ts";
import { readSettingFlags, SETTING_OPTIONS, settingNamed } from "../cli/setting-flags.ts";
import { FleetError } from "../protocol/errors.ts";

export const scale = defineCommand({
  usage: "scale",
  summary: "Change a running fleet's settings, with no deploy",
  options: {
    ...SETTING_OPTIONS,
    reset: {
      type: "string",
      array: true,
      describe: "Drop the overrides that scale has set: all, or some, as in --reset min,max",
    },
    ...DRY_RUN_OPTION,
    ...OPERATION_OPTIONS,
    wait: { type: "boolean", default: false, describe: "Wait until the containers are ready" },
  },
  examples: [
    ["scale --min 5 --wait", "Keep five running, and wait until they answer"],
    ["scale --max-connections 25 --idle 2m", "Pack tighter, and shrink sooner"],
    ["scale --reset min", "Give MIN_CONTAINERS back to the code or the vars"],
  ],
  async run(args, context) {
    const set = readSettingFlags(args);
    const named = splitLists(args.reset).map(settingNamed);
    const reset = named.length > 0 ? named : args.reset !== undefined;
    if (!reset && Object.keys(set).length === 0) {
      const hint = "Give one, such as --min 3, or --reset. `fleetctl stats` shows them all.";
      throw new FleetError("usage", "There is no setting to change.", hint);
    }
    const operation = await beginOperation(args, context);
    const { scale } = await import("../operate/scale.ts");
    await scale({ set, reset, dryRun: args["dry-run"] }, operation);
  },
});
