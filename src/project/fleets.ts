// What a wrangler config says about its fleets.
import { FleetError } from "../protocol/errors.ts";
import { findContradiction, readSettings, resolveSettings, settingsInVars } from "../protocol/settings.ts";
import type { WranglerConfig } from "./config.ts";

export type Vars = Record<string, unknown>;

type ContainerApp = NonNullable<WranglerConfig["containers"]>[number];

export interface ContainerBinding {
  binding: string;
  className: string;
  container: ContainerApp;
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

/** The platform's cap. Only the `default` scheduling policy has one. */
export function maxInstancesOf(container: ContainerApp): number | undefined {
  if (container.scheduling_policy === "durable_object") return undefined;
  return container.max_instances ?? DEFAULT_MAX_INSTANCES;
}

/** Tells each fleet under the `default` scheduling policy its cap, which a Worker cannot see. */
export function maxInstancesVars(config: WranglerConfig): Record<string, string> {
  return Object.fromEntries(
    containerBindings(config).flatMap(({ binding, container }) => {
      const cap = maxInstancesOf(container);
      return cap === undefined ? [] : [[`${binding}_MAX_INSTANCES`, String(cap)]];
    }),
  );
}

/** Refuses what the fleets would refuse, as far as that shows without running the Worker. */
export function checkSettings(config: WranglerConfig, vars: Vars): void {
  readSettings(settingsInVars(vars), "data");
  for (const { binding } of containerBindings(config)) {
    const given = readSettings(settingsInVars(vars, binding), "data");
    const { values } = resolveSettings({ var: given });
    // Options in code may raise a maximum that the vars leave at its default.
    if (given.maxContainers === undefined) values.maxContainers = Number.POSITIVE_INFINITY;
    const contradiction = findContradiction(values);
    if (contradiction) {
      throw new FleetError("invalid_setting", contradiction.message, "Change one of the two.");
    }
  }
}
