import { defineCommand } from "../cli/command.ts";
import { beginOperation, DRY_RUN_OPTION, OPERATION_OPTIONS } from "../cli/operation.ts";

export const restart = defineCommand({
  usage: "restart",
  summary: "Replace every container, new before old, dropping no connection",
  options: { ...DRY_RUN_OPTION, ...OPERATION_OPTIONS },
  examples: [
    ["restart", "Return when the last old container has stopped"],
    ["restart --no-wait", "Begin, and leave the rest to the fleet"],
  ],
  async run(args, context) {
    const { restart } = await import("../operate/restart.ts");
    await restart(args["dry-run"] ?? false, await beginOperation(args, context));
  },
});
