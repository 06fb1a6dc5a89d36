// The Durable Object classes behind a project's fleets.
import { rmSync } from "node:fs";
import path from "node:path";
import type { WranglerConfig } from "../project/config.ts";
import type { Project } from "../project/locate.ts";
import type { WranglerFlags } from "./wrangler-flags.ts";

type ContainerApp = NonNullable<WranglerConfig["containers"]>[number];

export interface ContainerBinding {
  binding: string;
  className: string;
  container: ContainerApp;
}

/** A container names its class, or the class's entry in `exports` names the container. */
function classOf(container: ContainerApp, config: WranglerConfig): string | undefined {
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

/** Deletes what the coordinators and the containers' objects have stored. KV, D1 and other objects stay. */
export function dropFleetState(project: Project, config: WranglerConfig, flags: WranglerFlags): void {
  const state = flags.persistTo ?? path.join(project.root, ".wrangler/state");
  const worker = flags.name ?? config.name ?? "worker";
  const coordinator = config.durable_objects.bindings.find(({ name }) => name === "FLEET_COORDINATOR");
  const classes = containerBindings(config).map(({ className }) => className);
  for (const className of [coordinator?.class_name ?? "FleetCoordinator", ...classes]) {
    rmSync(path.join(state, "v3/do", `${worker}-${className}`), { recursive: true, force: true });
  }
}
