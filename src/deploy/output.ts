// The results of `deploy` and `rollback`, as they are printed.
import type { ChalkInstance } from "chalk";
import { type ReportFiles, unmeasured, verdictText, writeReports } from "../gate/report.ts";
import type { FleetError } from "../protocol/errors.ts";
import { isInStep } from "../protocol/staging.ts";
import { describeFleet, type FleetSummary } from "../target/summary.ts";
import type { Output } from "../ui/output.ts";
import { plain } from "../ui/text.ts";
import type { DeployOptions, DeployReport } from "./deploy.ts";
import type { Restoration } from "./rollback.ts";

function fleetsText(fleets: FleetSummary[] | null): string {
  return fleets ? `${fleets.map(describeFleet).join("; ")}.` : "The containers follow by themselves.";
}

function deployText({ dryRun, worker, version, url, fleets, staging }: DeployReport): string {
  if (dryRun) return `${worker} is ready to deploy. Nothing was uploaded.`;
  const steps = staging
    .filter(isInStep)
    .map(
      ({ fleet, reason }) =>
        `In ${fleet}, ${reason}. \`fleetctl rollout\` shows it, promotes it or aborts it.`,
    );
  return [
    `Deployed ${worker}, version ${version}${url ? `, at ${url}` : ""}`,
    fleetsText(fleets),
    ...steps,
  ].join("\n");
}

export function printDeploy(
  report: DeployReport,
  error: FleetError | undefined,
  options: DeployOptions & ReportFiles,
  output: Output,
): void {
  const closing = error?.message ?? deployText(report);
  if (options.gate && !options.dryRun) {
    const verdict = report.gate ?? unmeasured(closing, options.gate.window);
    writeReports(options, verdict, (text) => output.warn(plain(text)), closing);
  }
  output.result(report, (style) => {
    const gate = report.gate ? [verdictText(report.gate, style)] : [];
    return [...gate, ...(error ? [] : closing.split("\n").map(plain))].join("\n");
  });
}

export function rollbackText(
  { worker, from, version, fleets }: Restoration,
  dryRun: boolean,
  style: ChalkInstance,
): string {
  const move = `${plain(worker)} from version ${plain(from)} to ${style.bold(plain(version))}`;
  if (dryRun) return `This would roll back ${move}.`;
  return `${from === version ? `${plain(worker)} is on version ${plain(version)}` : `Rolled back ${move}`}\n${plain(fleetsText(fleets))}`;
}
