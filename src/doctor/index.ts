// `fleetctl doctor`: checks this machine, then the project, then the account.
import type { ChalkInstance } from "chalk";
import { readConfig, type WranglerConfig } from "../project/config.ts";
import { containerBindings, fleetsOf, maxInstancesOf } from "../project/fleets.ts";
import { dockerfilesOf } from "../project/images.ts";
import { findProject, type Project, type ProjectArgs, unreadConfigWarning } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import { plural } from "../protocol/words.ts";
import type { EndpointArgs } from "../target/deployed.ts";
import { plain } from "../ui/text.ts";
import { checkCompatibility, checkConfig, checkRequestSignal } from "./config.ts";
import { checkContract } from "./contract.ts";
import { error, type Finding, fromFailure, orOk, skipped, warning } from "./finding.ts";
import { checkDockerfiles } from "./images.ts";
import { checkLeaks } from "./leaks.ts";
import { checkDocker, checkNode, checkPackages } from "./machine.ts";

interface Diagnosis {
  ok: boolean;
  errors: number;
  warnings: number;
  findings: Finding[];
}

interface Scope {
  project: Project;
  config: WranglerConfig;
}

const NO_PROJECT = error(
  "config",
  "There is no wrangler config here or above.",
  "Go to your project, or make one with `fleetctl init`.",
);

export async function diagnose(
  args: ProjectArgs & EndpointArgs & { offline: boolean },
  signal: AbortSignal,
): Promise<Diagnosis> {
  const { project, problems } = locate(args);
  const { scopes, unreadable } = project ? await readScopes(project) : { scopes: [], unreadable: [] };
  const needsDocker = scopes.length === 0 || scopes.some(({ config }) => dockerfilesOf(config).length > 0);
  const findings = [
    await checkNode(),
    ...checkPackages(project),
    await checkDocker(needsDocker),
    ...problems,
    ...unreadable,
    ...checkScopes(scopes),
  ];
  const chosen = scopes.find((scope) => scope.project.env === project?.env);
  if (chosen && args.offline) {
    findings.push(skipped("account", "The login and the deployed fleet were not checked."));
  } else if (chosen) {
    const { checkAccount } = await import("./account.ts");
    findings.push(...(await Array.fromAsync(checkAccount(chosen.project, chosen.config, args, signal))));
  }
  signal.throwIfAborted();
  const total = (wanted: Finding["level"]): number => findings.filter(({ level }) => level === wanted).length;
  return { ok: total("error") === 0, errors: total("error"), warnings: total("warning"), findings };
}

function locate(args: ProjectArgs): { project?: Project; problems: Finding[] } {
  try {
    const project = findProject(args);
    if (!project) return { problems: [NO_PROJECT] };
    const unread = unreadConfigWarning(project);
    const fix = "Deploy with `fleetctl deploy`, and keep one of the two files.";
    return { project, problems: unread ? [warning("config", unread, fix)] : [] };
  } catch (thrown) {
    if (!(thrown instanceof FleetError) || thrown.code !== "invalid_config") throw thrown;
    return { problems: [fromFailure("config", thrown)] };
  }
}

/** The environment that was chosen, or else the top level and every environment. */
async function readScopes(project: Project): Promise<{ scopes: Scope[]; unreadable: Finding[] }> {
  const scopes: Scope[] = [];
  const unreadable: Finding[] = [];
  const queue = [project];
  for (const next of queue) {
    try {
      const config = await readConfig(next);
      scopes.push({ project: next, config });
      const others: string[] = next.env === undefined ? (config.definedEnvironments ?? []) : [];
      queue.push(...others.map((env) => ({ ...project, env })));
    } catch (thrown) {
      unreadable.push(fromFailure("config", thrown));
    }
  }
  return { scopes, unreadable };
}

function checkScopes(scopes: Scope[]): Finding[] {
  const hasFleet = ({ config }: Scope): boolean => Boolean(config.containers?.length);
  const findings = scopes.flatMap((scope) =>
    // A config with environments need not deploy its top level.
    scope.project.env === undefined && !hasFleet(scope) && scopes.some(hasFleet)
      ? [skipped("bindings", "The top level has no fleet.")]
      : checkScope(scope),
  );
  // Environments share images, so drop duplicate findings.
  return [...new Map(findings.map((finding) => [finding.message, finding])).values()];
}

function checkScope({ project, config }: Scope): Finding[] {
  const { env } = project;
  const inEnvironment = (finding: Finding): Finding =>
    env === undefined || finding.check === "bindings"
      ? finding
      : { ...finding, message: `In ${env}: ${finding.message}` };
  const fleets = fleetsOf(config).map(({ binding }) => binding);
  const deprecated = containerBindings(config)
    .filter(({ container }) => maxInstancesOf(container) !== undefined)
    .map(({ binding, className }) =>
      warning(
        "policy",
        `${binding} is under the deprecated default scheduling policy, whose rollouts have no canary and cut connections.`,
        fleets.includes(binding)
          ? 'Move to a new class with scheduling_policy "durable_object". An application cannot change its policy.'
          : `\`fleetctl init --adopt ${className}\` moves its routes to a fleet, and lists those that still reach it. Once none does, remove the class.`,
      ),
    );
  const good = `${env === undefined ? "The top level" : `The environment ${env}`} has its bindings, and its settings agree.`;
  return [
    ...orOk(checkConfig(project, config).map(inEnvironment), "bindings", good),
    ...[...checkCompatibility(config), ...checkRequestSignal(config)].map(inEnvironment),
    ...deprecated,
    ...checkDockerfiles(config),
    ...checkLeaks(project, config),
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
