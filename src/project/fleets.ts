// What a wrangler config says about its fleets.
import path from "node:path";
import { FleetError } from "../protocol/errors.ts";
import {
  findContradiction,
  readSettings,
  resolveSettings,
  type Settings,
  settingsInVars,
} from "../protocol/settings.ts";
import type { WranglerConfig } from "./config.ts";
import { fleetCalls } from "./source/fleet-calls.ts";

export type Vars = Record<string, unknown>;

type ContainerApp = NonNullable<WranglerConfig["containers"]>[number];

export interface ContainerBinding {
  binding: string;
  className: string;
  container: ContainerApp;
}

export interface ConfiguredFleet extends ContainerBinding {
  name: string;
  /** The settings that are given in code, so that their vars mean nothing to the fleet. */
  inCode: string[];
}

/** Wrangler's, for an application that names none. */
const DEFAULT_MAX_INSTANCES = 20;

/** A container names its class, or the class's entry in `exports` names the container. */
export function classOf(container: ContainerApp, config: WranglerConfig): string | undefined {
  const owner = Object.entries(config.exports ?? {}).find(
    ([, entry]) => "container" in entry && entry.container === container.name,
  );
  return container.class_name ?? owner?.[0];
}

export function containerBindings(config: WranglerConfig): ContainerBinding[] {
  return config.durable_objects.bindings.flatMap(({ name, class_name }) => {
    const container = config.containers?.find((candidate) => classOf(candidate, config) === class_name);
    return container ? [{ binding: name, className: class_name, container }] : [];
  });
}

/** The folder of the config that the user wrote, also when a build has written another. */
export function rootOf(config: WranglerConfig): string {
  return path.dirname(config.userConfigPath ?? config.configPath ?? ".");
}

/** Leaves out the Worker's other container classes. Where the source does not tell, each counts as a fleet. */
export function fleetsOf(config: WranglerConfig): ConfiguredFleet[] {
  const calls = fleetCalls(rootOf(config), config.main);
  const isCertain = calls.length > 0 && calls.every(({ binding }) => binding !== undefined);
  return containerBindings(config).flatMap((bound) => {
    const own = calls.filter(({ binding }) => binding === bound.binding);
    if (own.length === 0) return isCertain ? [] : [{ ...bound, name: bound.binding, inCode: [] }];
    return own.map(({ name = bound.binding, settings }) => ({ ...bound, name, inCode: settings }));
  });
}

/** The settings that a fleet takes from these vars. Throws if it would refuse one. */
export function settingsFromVars({ name, inCode }: ConfiguredFleet, vars: Vars): Partial<Settings> {
  const entries = Object.entries(settingsInVars(vars, name)).filter(([key]) => !inCode.includes(key));
  return readSettings(Object.fromEntries(entries), "data");
}

/** The platform's cap. Only the `default` scheduling policy has one. */
export function maxInstancesOf(container: ContainerApp): number | undefined {
  if (container.scheduling_policy === "durable_object") return undefined;
  return container.max_instances ?? DEFAULT_MAX_INSTANCES;
}

/** Tells each fleet under the `default` scheduling policy its cap, which a Worker cannot see. */
export function maxInstancesVars(config: WranglerConfig): Record<string, string> {
  return Object.fromEntries(
    fleetsOf(config).flatMap(({ binding, container }) => {
      const cap = maxInstancesOf(container);
      return cap === undefined ? [] : [[`${binding}_MAX_INSTANCES`, String(cap)]];
    }),
  );
}

/** Refuses what the fleets would refuse, as far as that shows without running the Worker. */
export function checkSettings(config: WranglerConfig, vars: Vars): void {
  for (const fleet of fleetsOf(config)) {
    const given = settingsFromVars(fleet, vars);
    const { values } = resolveSettings({ var: given });
    // Options in code may raise a maximum that the vars leave at its default.
    if (given.maxContainers === undefined) values.maxContainers = Number.POSITIVE_INFINITY;
    const contradiction = findContradiction(values);
    if (contradiction) {
      throw new FleetError("invalid_setting", contradiction.message, "Change one of the two.");
    }
  }
}
