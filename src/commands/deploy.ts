import { defineCommand } from "../cli/command.ts";
import { DEPLOYED_OPTIONS, readEndpointFlags, WAIT_OPTIONS } from "../cli/deployed-flags.ts";
import { GATE_OPTIONS, readDeployGate } from "../cli/gate-flags.ts";
import { readTimeout } from "../cli/operation.ts";
import { readSteps, STEP_OPTIONS } from "../cli/step-flags.ts";

export const deploy = defineCommand({
  usage: "deploy",
  summary: "Deploy with wrangler, and wait until the new containers serve",
  options: {
    "dry-run": { type: "boolean", describe: "Check and build, and upload nothing" },
    strict: { type: "boolean", describe: "Refuse to override a domain, a secret or changes made elsewhere" },
    "admin-path": { type: "string", requiresArg: true, describe: "The fleet's adminPath, when you move it" },
    ...WAIT_OPTIONS,
    gate: {
      type: "boolean",
      group: "Gate:",
      describe: "Judge the new version, and roll back unless it passes",
    },
    ...GATE_OPTIONS,
    probe: {
      ...GATE_OPTIONS.probe,
      describe: `${GATE_OPTIONS.probe.describe}. By default / must not answer 5xx; "none" for no probe`,
    },
    ...STEP_OPTIONS,
    ...DEPLOYED_OPTIONS,
  },
  passThrough: true,
  examples: [
    ["deploy", "Deploy, and follow the rollout"],
    ["deploy --env staging --dry-run", "Check that environment without uploading"],
    ["deploy --gate --max-error-rate 1 --for 2m", "Roll back if over 1% of requests fail"],
    ["deploy --steps 10,50,100 --gate", "Compare new with old at 10% and at 50% of new sessions"],
    ['deploy -- --message "Fix the codec"', "Pass arguments on to `wrangler deploy`"],
  ],
  async run(args, { output, signal }) {
    const gate = readDeployGate(args);
    const options = {
      ...args,
      gate,
      timeout: readTimeout(args),
      staging: readSteps(args, gate, readTimeout(args)),
      dryRun: args["dry-run"] ?? false,
      adminPath: args["admin-path"],
      ...(await readEndpointFlags(args)),
      wranglerArgs: args.passThrough,
    };
    const [{ deploy }, { printDeploy }, { prepareReports }, { reporterFor }] = await Promise.all([
      import("../deploy/deploy.ts"),
      import("../deploy/output.ts"),
      import("../gate/report.ts"),
      import("../ui/reporter.ts"),
    ]);
    if (gate && !options.dryRun) prepareReports(args, gate.window);
    const { report, error } = await deploy(options, reporterFor(output, args.yes, signal), signal);
    printDeploy(report, error, options, output);
    if (error) throw error;
  },
});
