import { defineCommand } from "../cli/command.ts";
import { DEPLOYED_OPTIONS, readEndpointFlags } from "../cli/deployed-flags.ts";
import { FleetError } from "../protocol/errors.ts";
import { plural } from "../protocol/words.ts";

export const doctor = defineCommand({
  usage: "doctor",
  summary: "Check this machine, the project and its deployed fleet, and say how to mend them",
  options: {
    offline: { type: "boolean", describe: "Check only this machine and the project" },
    ...DEPLOYED_OPTIONS,
  },
  examples: [
    ["doctor", "Check everything"],
    ["doctor --env staging", "Check that environment and its fleet"],
    ["doctor --offline --json", "Check the project in CI, with no login"],
  ],
  async run(args, { output, signal }) {
    const { diagnose, diagnosisText } = await import("../doctor/index.ts");
    const options = { ...args, offline: args.offline ?? false, ...(await readEndpointFlags(args)) };
    const diagnosis = await output.progress("Checking", () => diagnose(options, signal));
    output.result(diagnosis, (style) => diagnosisText(diagnosis, style));
    if (!diagnosis.ok)
      throw new FleetError(
        "failed",
        `Found ${plural(diagnosis.errors, "error")}.`,
        "Each has its fix above.",
      );
  },
});
