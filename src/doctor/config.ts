// What is wrong with one environment of a wrangler config. `deploy` stops at these errors too.

import { codeUpdateStrategy } from "../cloudflare/code-updates.ts";
import { checkExports } from "../project/classes.ts";
import { type Compatibility, findShortfall, findSignalShortfall } from "../project/compatibility.ts";
import type { WranglerConfig } from "../project/config.ts";
import {
  checkSettings,
  containerBindings,
  fleetsOf,
  maxInstancesOf,
  rootOf,
  settingsFromVars,
  type Vars,
} from "../project/fleets.ts";
import type { Project } from "../project/locate.ts";
import { findVarReads } from "../project/source/var-reads.ts";
import { DAY, formatDuration, SECOND } from "../protocol/duration.ts";
import { quote } from "../protocol/errors.ts";
import { findContradiction, resolveSettings, SETTINGS } from "../protocol/settings.ts";
import { nearMatches } from "../protocol/words.ts";
import { ADMIN_SECRET, READ_SECRET } from "../target/tokens.ts";
import { error, type Finding, fromFailure, warning } from "./finding.ts";

const VARIABLES = Object.values(SETTINGS).map(({ variable }) => variable);

export function checkConfig(project: Project, config: WranglerConfig, moreVars: Vars = {}): Finding[] {
  const bindings = checkBindings(project, config);
  if (bindings.length > 0) return bindings;
  try {
    checkExports(config);
  } catch (thrown) {
    return [fromFailure("bindings", thrown)];
  }
  return [...checkVars(config, { ...config.vars, ...moreVars }), ...checkCodeUpdates(config)];
}

export function checkCompatibility(config: Compatibility): Finding[] {
  const shortfall = findShortfall(config);
  return shortfall ? [error("compatibility", shortfall.message, shortfall.fix)] : [];
}

/** Only advice, since the flag changes the user's own code too. */
export function checkRequestSignal(config: Compatibility): Finding[] {
  const shortfall = findSignalShortfall(config);
  if (!shortfall) return [];
  const fix = `${shortfall.fix} Then request.signal aborts in your own code too.`;
  return [warning("compatibility", shortfall.message, fix)];
}

function checkBindings({ env }: Project, config: WranglerConfig): Finding[] {
  const objects = config.durable_objects.bindings;
  const fleets = containerBindings(config);
  // The coordinator can have any name, so any Durable Object without a container might be it.
  const hasCoordinator = objects.some(({ name }) => !fleets.some(({ binding }) => binding === name));
  const missing = [
    !config.containers?.length && "containers",
    fleets.length === 0 && "a Durable Object binding for the containers' class",
    !hasCoordinator && "the FLEET_COORDINATOR binding",
    !config.version_metadata && "a version_metadata binding",
  ].filter(Boolean);
  if (missing.length === 0) return [];
  const where = env === undefined ? "The wrangler config" : `The environment ${quote(env)}`;
  const others =
    env === undefined && config.definedEnvironments?.length ? ", or choose an environment with --env" : "";
  const fix =
    env === undefined
      ? `Run \`fleetctl init\` to add what is missing${others}.`
      : `Environments inherit none of these. Run \`fleetctl init --env ${env}\` to add them.`;
  return [error("bindings", `${where} lacks ${new Intl.ListFormat("en").format(missing as string[])}.`, fix)];
}

function checkVars(config: WranglerConfig, vars: Vars): Finding[] {
  try {
    checkSettings(config, vars);
  } catch (thrown) {
    return [fromFailure("settings", thrown)];
  }
  const findings: Finding[] = [];
  for (const name of [ADMIN_SECRET, READ_SECRET].filter((secret) => secret in vars)) {
    const fix =
      "Remove it from vars, and deploy. Then `fleetctl token rotate` replaces it, should it have been committed.";
    findings.push(
      error("settings", `${name} is a plain var, which anyone who sees the config can read.`, fix),
    );
  }
  for (const name of Object.keys(vars).filter(
    (each) => !VARIABLES.some((variable) => each.endsWith(variable)),
  )) {
    const meant = nearMatches(name, VARIABLES).find(
      (variable) => Math.abs(variable.length - name.length) <= 1,
    );
    const isNear = meant?.slice(0, 3) === name.slice(0, 3).toUpperCase();
    if (isNear && !findVarReads(rootOf(config), config.main).named.has(name)) {
      findings.push(
        warning("settings", `The var ${name} is not a setting.`, `If you meant ${meant}, rename it.`),
      );
    }
  }
  for (const fleet of fleetsOf(config)) {
    const { binding, container } = fleet;
    const { values, sources } = resolveSettings({ var: settingsFromVars(fleet, vars) });
    const cap = maxInstancesOf(container);
    // A default minimum is lowered to the cap, so only a minimum that the user set can contradict it.
    const floor = values.routingMode === "pool" ? "containerPoolSize" : "minContainers";
    const overCap =
      sources[floor] === "var" && findContradiction({ ...values, maxContainers: Infinity }, cap);
    if (overCap) findings.push(fromFailure("settings", overCap));
    else if (cap !== undefined && sources.maxContainers === "var" && values.maxContainers > cap) {
      const message = `MAX_CONTAINERS (${values.maxContainers}) is above max_instances (${cap}), so ${binding} stops at ${cap}.`;
      findings.push(warning("settings", message, "Raise max_instances, or lower MAX_CONTAINERS."));
    }
  }
  return findings;
}

function checkCodeUpdates(config: WranglerConfig): Finding[] {
  const delay = (codeUpdateStrategy(config).max_delay ?? 0) * SECOND;
  // A delay that somebody chose is left alone.
  if (delay > 0 && config.durable_objects.code_update_strategy?.max_delay !== undefined) return [];
  const when = delay === 0 ? "at once" : `that are still open after ${formatDuration(delay)}`;
  const longest = JSON.stringify({ mode: "deferred", max_delay: DAY / SECOND });
  const fix =
    `Set durable_objects.code_update_strategy to ${longest}, or to a delay that your sessions fit in. ` +
    "It applies to every Durable Object class of this Worker, so a busy one of your own keeps its old code as long.";
  return [warning("code updates", `A deploy cuts connections ${when}.`, fix)];
}
