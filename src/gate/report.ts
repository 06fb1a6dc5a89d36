// A gate's verdict for people, for scripts, for test dashboards and for GitHub.
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import type { ChalkInstance } from "chalk";
import type { Check, CheckStatus, Conditions } from "../core/gate/conditions.ts";
import type { Verdict } from "../core/gate/gate.ts";
import { formatDuration, formatElapsed, SECOND } from "../protocol/duration.ts";
import { FleetError, messageOf, quote } from "../protocol/errors.ts";
import { table } from "../ui/table.ts";
import { plain, safeJson } from "../ui/text.ts";

export interface GateSettings {
  conditions: Conditions;
  window: number;
  /** The fleet that the conditions are for. By default, each. */
  fleet: string | undefined;
}

export interface ReportFiles {
  junit?: string | undefined;
  report?: string | undefined;
}

const WORDS: Record<CheckStatus, string> = { passed: "passed", failed: "failed", "no-data": "no data" };

export function gateError({ outcome, reason }: Verdict): FleetError {
  const text = `${reason?.replace(/\.$/, "")}.`;
  return outcome === "failed"
    ? new FleetError("gate_failed", `The gate failed: ${text}`)
    : new FleetError("no_data", `The gate could not measure: ${text}`);
}

function headline({ outcome, window, elapsed }: Verdict): string {
  if (outcome !== "passed")
    return `The gate ${outcome === "failed" ? "failed" : "could not measure"} after ${formatElapsed(elapsed)}`;
  return `The gate passed${window > 0 ? `: every condition was met for ${formatDuration(window)}` : ""}`;
}

export function verdictText(verdict: Verdict, style: ChalkInstance): string {
  const colours = { passed: style.green, failed: style.red, "no-data": style.yellow };
  const columns = [
    { title: "RESULT", cell: ({ status }: Check) => colours[status](WORDS[status]) },
    { title: "FLEET", cell: ({ fleet }: Check) => plain(fleet) },
    { title: "CONDITION", cell: ({ name }: Check) => name },
    { title: "WANTED", cell: ({ wanted }: Check) => plain(wanted) },
    { title: "MEASURED", cell: ({ measured }: Check) => plain(measured) },
  ];
  const rows = verdict.checks.length > 0 ? table(columns, verdict.checks, style) : [];
  return [...rows, `${headline(verdict)}.`].join("\n");
}

/** Escapes markup characters as numeric references, which both XML and Markdown read as text. */
function escaped(text: string): string {
  const safe = plain(text)
    .toWellFormed()
    .replace(/[\ufffe\uffff]/g, "\ufffd");
  return safe.replace(/[&<>"'|`*_[\]\\~$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function verdictJunit(verdict: Verdict): string {
  const { outcome, reason, checks, elapsed } = verdict;
  // If the gate did not pass and no check shows why, add a test case, so that the report does not look green.
  const isExplained = outcome === "passed" || checks.some(({ status }) => status === outcome);
  const whole = {
    fleet: "gate",
    name: "measure",
    status: outcome,
    wanted: "a reading",
    measured: reason ?? "",
  };
  const cases = isExplained ? checks : [...checks, whole];
  const tagOf = (status: CheckStatus): string =>
    status === "passed"
      ? "system-out"
      : status === "failed"
        ? "failure"
        : outcome === "no-data"
          ? "error"
          : "skipped";
  const total = (tag: string): number => cases.filter(({ status }) => tagOf(status) === tag).length;
  const counts = `tests="${cases.length}" failures="${total("failure")}" errors="${total("error")}"`;
  const time = `time="${(elapsed / SECOND).toFixed(3)}"`;
  const lines = cases.map(({ fleet, name, status, wanted, measured }) => {
    const text = escaped(`${measured} (wanted ${wanted})`);
    const body =
      status === "passed" ? `<system-out>${text}</system-out>` : `<${tagOf(status)} message="${text}"/>`;
    return `    <testcase classname="${escaped(fleet)}" name="${name}">${body}</testcase>`;
  });
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${counts} ${time}>`,
    `  <testsuite name="fleetctl gate" ${counts} skipped="${total("skipped")}" ${time}>`,
    ...lines,
    "  </testsuite>",
    "</testsuites>\n",
  ].join("\n");
}

export function verdictMarkdown(verdict: Verdict, closing: string | undefined): string {
  const row = (cells: string[]): string => `| ${cells.join(" | ")} |`;
  const rows = verdict.checks.map(({ status, fleet, name, wanted, measured }) =>
    row([
      status === "passed" ? WORDS[status] : `**${WORDS[status]}**`,
      ...[fleet, name, wanted, measured].map(escaped),
    ]),
  );
  const head = [row(["Result", "Fleet", "Condition", "Wanted", "Measured"]), row(Array(5).fill("---"))];
  const text = closing ?? verdict.reason;
  const paragraphs = [
    `### ${headline(verdict)}`,
    rows.length > 0 && [...head, ...rows].join("\n"),
    ...(text?.split("\n").map(escaped) ?? []),
  ];
  return `${paragraphs.filter(Boolean).join("\n\n")}\n\n`;
}

/** The verdict of a gate that never got to read the fleet. */
export function unmeasured(reason: string, window: number): Verdict {
  return { outcome: "no-data", reason, checks: [], held: 0, window, elapsed: 0 };
}

/** Writes "did not finish" reports up front, so that a bad path fails early and no stale pass remains. */
export function prepareReports(files: ReportFiles, window: number): void {
  writeFiles(files, unmeasured("The gate did not finish.", window));
}

function writeFiles({ junit, report }: ReportFiles, verdict: Verdict): void {
  const contents = [
    ["--junit", junit, verdictJunit(verdict)],
    ["--report", report, `${safeJson(verdict, 2)}\n`],
  ] as const;
  for (const [flag, file, content] of contents) {
    if (file === undefined) continue;
    try {
      mkdirSync(path.dirname(file), { recursive: true });
      writeFileSync(file, content);
    } catch (cause) {
      throw new FleetError(
        "usage",
        `Cannot write ${flag} ${quote(file)}: ${messageOf(cause)}.`,
        "Check the path.",
      );
    }
  }
}

/** `closing` says what came of the verdict. A report that cannot be written does not change the exit code. */
export function writeReports(
  files: ReportFiles,
  verdict: Verdict,
  warn: (text: string) => void,
  closing?: string,
): void {
  const summary = process.env.GITHUB_STEP_SUMMARY;
  try {
    writeFiles(files, verdict);
    if (summary) appendFileSync(summary, verdictMarkdown(verdict, closing));
  } catch (error) {
    warn(`A report was not written. ${messageOf(error)}`);
  }
}
