import path from "node:path";
import type { ChalkInstance } from "chalk";
import { createTwoFilesPatch, FILE_HEADERS_ONLY } from "diff";
import { displayPath } from "../project/locate.ts";
import { plain } from "../ui/text.ts";
import { type Adoption, formatAdoption } from "./adopt/report.ts";
import { type FileChange, portablePath } from "./changes.ts";
import type { ManualStep } from "./draft.ts";
import type { Plan } from "./plan.ts";
import { shellWord, WORKFLOW_SECRETS } from "./workflow.ts";

/** What `init --json` prints. Files are relative to `root`. */
export interface InitReport {
  root: string;
  env: string | null;
  dryRun: boolean;
  created: string[];
  changed: string[];
  manualSteps: ManualStep[];
  warnings: string[];
  packageManager: string;
  installed: boolean;
  adoption?: Adoption;
  diff?: string;
}

export function reportOf(
  { draft, manager, adoption }: Plan,
  dryRun: boolean,
  installed: boolean,
): InitReport {
  const { root, env = null } = draft.project;
  const files = (areNew: boolean): string[] =>
    draft.changes.all
      .filter(({ before }) => (before === undefined) === areNew)
      .map(({ file }) => portablePath(root, file))
      .sort();
  const { manualSteps } = draft;
  const warnings = [...new Set(draft.warnings)];
  const report = { root, env, dryRun, created: files(true), changed: files(false), manualSteps, warnings };
  return {
    ...report,
    packageManager: manager.name,
    installed,
    ...(adoption && { adoption }),
    ...(dryRun && { diff: diffOf(draft.changes.all, root) }),
  };
}

export function diffOf(changes: FileChange[], root: string): string {
  const patches = changes.map(({ file, before, after }) => {
    const name = portablePath(root, file);
    if (typeof after !== "string") return `Binary file b/${name} is new\n`;
    const from = before === undefined ? "/dev/null" : `a/${name}`;
    return createTwoFilesPatch(from, `b/${name}`, before ?? "", after, undefined, undefined, {
      context: 3,
      headerOptions: FILE_HEADERS_ONLY,
    });
  });
  return patches.join("");
}

export function formatDiff(diff: string, style: ChalkInstance): string {
  const colours: Record<string, ChalkInstance> = { "+": style.green, "-": style.red, "@": style.cyan };
  const paint = (line: string): string => {
    if (/^(---|\+\+\+|Binary) /.test(line)) return style.bold(line);
    return colours[line.charAt(0)]?.(line) ?? line;
  };
  const lines = diff.trimEnd().split(/\r?\n/);
  return lines.map((line) => paint(line.split("\t").map(plain).join("\t"))).join("\n");
}

function formatFiles({ root, created, changed }: InitReport, style: ChalkInstance): string {
  const list = (label: string, files: string[]): string[] =>
    files.map((file) => `  ${label} ${plain(displayPath(path.join(root, file)))}`);
  return [...list(style.yellow("change"), changed), ...list(style.green("create"), created)].join("\n");
}

export function formatReport(report: InitReport, style: ChalkInstance): string {
  const steps = [
    ...(report.adoption ? formatAdoption(report.adoption, report.root, style) : []),
    ...report.manualSteps.flatMap(({ where, lines }) => [
      "",
      style.yellow(`Add ${plain(where)}:`),
      ...lines.map((line) => `  ${plain(line)}`),
    ]),
  ];
  if (report.created.length + report.changed.length === 0) {
    return [`Nothing to change: ${plain(report.root)} has its fleet.`, ...steps].join("\n");
  }
  return [
    report.diff === undefined ? formatFiles(report, style) : formatDiff(report.diff, style),
    ...steps,
  ].join("\n");
}

export function formatNextSteps(
  plan: Plan,
  report: InitReport,
  needsInstall: boolean,
  style: ChalkInstance,
): string {
  const { name, exec } = plan.manager;
  const folder = displayPath(path.dirname(plan.manifestFile));
  const env = report.env === null ? "" : ` --env ${report.env}`;
  // `npx fleetctl` would fetch an unrelated package if it were typed ahead of the install.
  const run = name === "npm" && !needsInstall ? "npx fleetctl" : `${exec} fleetctl`;
  const commands = [
    ...(folder === "." ? [] : [`cd ${process.platform === "win32" ? `"${folder}"` : shellWord(folder)}`]),
    ...(needsInstall ? [`${name} install`] : []),
    ...plan.scripts.map((script) => `${name} run ${shellWord(script)}`),
    `${run} dev${env}`,
  ];
  const lines = ["", "Next:", ...commands.map((command) => `  ${style.cyan(plain(command))}`)];
  if (plan.needsRoutes)
    lines.push("In the Worker's entry, `return fleet.fetch(request)` sends a request to the containers.");
  if (report.created.some((file) => file.includes(".github/workflows/"))) {
    lines.push(
      `The workflow needs the repository secrets ${WORKFLOW_SECRETS.join(", ")}.`,
      `After a first deploy, \`${run} token show${env}\` prints the last of them.`,
    );
  }
  return lines.join("\n");
}
