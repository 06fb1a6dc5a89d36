// `fleetctl doctor`: every check, from this machine outwards.
import type { ChalkInstance } from "chalk";
import { readConfig, type WranglerConfig } from "../../project/config.ts";
import { containerBindings, maxInstancesOf } from "../../project/fleets.ts";
import { findProject, type Project, type ProjectArgs } from "../../project/locate.ts";
import { plural } from "../../protocol/words.ts";
import { plain } from "../../ui/text.ts";
import type { DoorArgs } from "../deployed.ts";
import { checkConfig } from "./config.ts";
import { checkContract } from "./contract.ts";
import { error, type Finding, fromFailure, orOk, skipped, warning } from "./finding.ts";
import { checkContexts, dockerfilesOf } from "./images.ts";
import { checkDocker, checkNode, checkPackages } from "./machine.ts";

export interface Diagnosis {
  ok: boolean;
  errors: number;
  warnings: number;
  findings: Finding[];
}

export async function diagnose(
  args: ProjectArgs & DoorArgs & { offline: boolean },
  signal: AbortSignal,
): Promise<Diagnosis> {
  const project = findProject(args);
  const findings = [await checkNode(), ...checkPackages(project)];
  let config: WranglerConfig | undefined;
  try {
    config = project && (await readConfig(project));
  } catch (thrown) {
    findings.push(fromFailure("config", thrown));
  }
  findings.push(await checkDocker(config === undefined || dockerfilesOf(config).length > 0));
  if (!project) {
    findings.push(
      error(
        "config",
        "There is no wrangler config here or above.",
        "Go to your project, or make one with `fleetctl init`.",
      ),
    );
  } else if (config) {
    findings.push(...(await checkEnvironments(project, config)));
    if (args.offline) findings.push(skipped("account", "The login and the deployed fleet were not checked."));
    else
      findings.push(
        ...(await Array.fromAsync(
          (await import("./account.ts")).checkAccount(project, config, args, signal),
        )),
      );
  }
  signal.throwIfAborted();
  const total = (wanted: Finding["level"]): number => findings.filter(({ level }) => level === wanted).length;
  return { ok: total("error") === 0, errors: total("error"), warnings: total("warning"), findings };
}

/** The one that was chosen, or else all. */
async function checkEnvironments(project: Project, top: WranglerConfig): Promise<Finding[]> {
  const others: string[] = project.env === undefined ? (top.definedEnvironments ?? []) : [];
  const findings: Finding[] = [];
  let fleets = 0;
  for (const env of [project.env, ...others]) {
    const scope = { ...project, env };
    const config =
      env === project.env
        ? top
        : await readConfig(scope).catch((thrown) => void findings.push(fromFailure("config", thrown)));
    if (!config) continue;
    fleets += containerBindings(config).length;
    findings.push(...checkEnvironment(scope, config));
  }
  // A config with environments need not deploy its top level.
  const isSpare = others.length > 0 && fleets > 0 && !top.containers?.length;
  if (isSpare) findings[0] = skipped("bindings", "The top level has no fleet.");
  // Environments share their images, and so what is found in them.
  return [...new Map(findings.map((finding) => [finding.message, finding])).values()];
}

function checkEnvironment(project: Project, config: WranglerConfig): Finding[] {
  const { env } = project;
  const inEnvironment = (finding: Finding): Finding =>
    env === undefined || finding.check === "bindings"
      ? finding
      : { ...finding, message: `In ${env}: ${finding.message}` };
  const deprecated = containerBindings(config)
    .filter(({ container }) => maxInstancesOf(container) !== undefined)
    .map(({ binding }) =>
      warning(
        "policy",
        `${binding} is under the deprecated default scheduling policy, whose rollouts have no canary and cut connections.`,
        'Move to a new class with scheduling_policy "durable_object". An application cannot change its policy.',
      ),
    );
  const good = `${env === undefined ? "The top level" : `The environment ${env}`} has its bindings, and its settings agree.`;
  return [
    ...orOk(checkConfig(project, config).map(inEnvironment), "bindings", good),
    ...deprecated,
    ...checkContexts(project, config),
    ...checkContract(config),
  ];
}

export function diagnosisText({ findings, errors, warnings }: Diagnosis, style: ChalkInstance): string {
  const marks = {
    ok: style.green("✓"),
    skipped: style.dim("-"),
    warning: style.yellow("!"),
    error: style.red("✗"),
  };
  const width = Math.max(...findings.map(({ check }) => check.length));
  const indent = " ".repeat(width + 4);
  const lines = findings.flatMap(({ level, check, message, fix }) => [
    `${marks[level]} ${check.padEnd(width)}  ${message.split("\n").map(plain).join(`\n${indent}`)}`,
    ...(fix === undefined ? [] : [`${indent}${style.dim("Fix:")} ${plain(fix)}`]),
  ]);
  return [...lines, "", `${plural(errors, "error")}, ${plural(warnings, "warning")}.`].join("\n");
}
