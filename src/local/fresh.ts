import path from "node:path";
import type { WranglerConfig } from "../project/config.ts";
import type { Project } from "../project/locate.ts";
import { fleetBindings } from "../project/source/fleet-calls.ts";
import { FleetError } from "../protocol/errors.ts";
import type { WranglerFlags } from "./wrangler/flags.ts";

/** Where the fleets' coordinators and containers store their state. KV, D1 and other objects are not among them. */
export function fleetStateFolders(project: Project, config: WranglerConfig, flags: WranglerFlags): string[] {
  const objects = path.join(flags.persistTo ?? path.join(project.root, ".wrangler/state"), "v3/do");
  const worker = flags.name ?? config.name ?? "worker";
  const names = fleetBindings(project.root, config.main);
  if (names === undefined) {
    throw new FleetError(
      "failed",
      "--fresh cannot tell which Durable Objects are the fleet's, because the source does not spell out their bindings.",
      `Give createFleet its binding and coordinator as plain strings, or delete their folders in ${path.relative(".", objects)}.`,
    );
  }
  return config.durable_objects.bindings
    .filter(({ name }) => names.includes(name))
    .map(({ class_name }) => path.join(objects, `${worker}-${class_name}`));
}
