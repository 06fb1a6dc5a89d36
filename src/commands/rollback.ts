import { defineCommand } from "../cli/command.ts";
import { DEPLOYED_OPTIONS, readEndpointFlags, WAIT_OPTIONS } from "../cli/deployed-flags.ts";
import { readTimeout } from "../cli/operation.ts";

export const rollback = defineCommand({
  // Not `version`, which is the flag that prints fleetctl's own.
  usage: "rollback [version-id]",
  summary: "Return the Worker and its containers to an earlier version",
  positionals: {
    "version-id": { type: "string", describe: "A Worker version, or its start. By default the one before" },
  },
  options: {
    "dry-run": { type: "boolean", describe: "Name the version, and change nothing" },
    ...WAIT_OPTIONS,
    ...DEPLOYED_OPTIONS,
  },
  examples: [
    ["rollback", "Undo the last deploy"],
    ["rollback 3f2a91c0 --env production", "Go back to that version"],
  ],
  async run(args, { output, signal }) {
    const dryRun = args["dry-run"] ?? false;
    const options = {
      ...args,
      dryRun,
      version: args["version-id"],
      timeout: readTimeout(args),
      ...(await readEndpointFlags(args)),
    };
    const [{ rollBack }, { rollbackText }, { reporterFor }] = await Promise.all([
      import("../deploy/rollback.ts"),
      import("../deploy/output.ts"),
      import("../ui/reporter.ts"),
    ]);
    const result = await rollBack(options, reporterFor(output, args.yes, signal), signal);
    output.result({ dryRun, ...result }, (style) => rollbackText(result, dryRun, style));
  },
});
