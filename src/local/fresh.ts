import { rmSync } from "node:fs";
import path from "node:path";
import type { WranglerConfig } from "../project/config.ts";
import { containerBindings } from "../project/fleets.ts";
import type { Project } from "../project/locate.ts";
import type { WranglerFlags } from "./wrangler-flags.ts";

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
