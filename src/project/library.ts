// The copy of cf-fleetctl that a project's Worker is bundled with.
import { createRequire } from "node:module";
import path from "node:path";
import type { WranglerConfig } from "./config.ts";
import type { Project } from "./locate.ts";
import { packageRoot } from "./package-root.ts";

const WORKER_LIBRARY = "cf-fleetctl/worker";

/** The file that `specifier` means in `folder`, if it is installed there. */
export function installedIn(folder: string, specifier: string): string | undefined {
  try {
    return createRequire(path.join(folder, "package.json")).resolve(specifier);
  } catch {
    return undefined;
  }
}

/** Points wrangler at fleetctl's own Worker library if the project has not installed it. */
export function libraryAlias(project: Project, config: WranglerConfig): string[] {
  if (config.alias?.[WORKER_LIBRARY] !== undefined || installedIn(project.root, WORKER_LIBRARY)) return [];
  return [`--alias=${WORKER_LIBRARY}:${installedIn(packageRoot(), WORKER_LIBRARY)}`];
}
