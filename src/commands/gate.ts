import { defineCommand } from "../cli/command.ts";
import { WAIT_OPTIONS } from "../cli/deployed-flags.ts";
import { GATE_OPTIONS, readGateFlags, VERSION } from "../cli/gate-flags.ts";
import { readTimeout } from "../cli/operation.ts";
import { TARGET_OPTIONS } from "../cli/target.ts";
import { readFlag } from "../protocol/values.ts";

export const gate = defineCommand({
  usage: "gate",
  summary: "Check a fleet for CI: exit 0 passed, 3 failed, 4 could not measure",
  options: {
    "expect-version": {
      type: "string",
      requiresArg: true,
      group: "Gate:",
      describe: "The Worker or container version that must be serving",
    },
    ...GATE_OPTIONS,
    timeout: {
      ...WAIT_OPTIONS.timeout,
      default: "5m",
      describe: "How long to wait until the conditions are first met, or 0 for no limit",
    },
    ...TARGET_OPTIONS,
  },
  examples: [
    ["gate", "The minimum is ready, with no crash loop or halted rollout"],
    ["gate --probe /health --max-error-rate 1 --for 2m", "Watch real traffic for two minutes"],
    ["gate --expect-version 3f2a91c0 --junit gate.xml", "Wait for a version, and write a report"],
  ],
  async run(args, { output, signal }) {
    const expected = args["expect-version"];
    const expectVersion =
      expected === undefined ? undefined : readFlag("--expect-version", VERSION, expected);
    const settings = { ...readGateFlags(args, { expectVersion }), timeout: readTimeout(args) };
    const [{ runGate }, reports, { reporterFor }] = await Promise.all([
      import("../gate/gate.ts"),
      import("../gate/report.ts"),
      import("../ui/reporter.ts"),
    ]);
    const reporter = reporterFor(output, args.yes, signal);
    reports.prepareReports(args, settings.window);
    const verdict = await runGate(args, settings, reporter, signal);
    reports.writeReports(args, verdict, reporter.warn);
    output.result(verdict, (style) => reports.verdictText(verdict, style));
    if (verdict.outcome !== "passed") throw reports.gateError(verdict);
  },
});
