import { existsSync, mkdirSync, readdirSync, rmdirSync, symlinkSync, unlinkSync } from "node:fs";
import path from "node:path";
import { ancestors } from "../project/locate.ts";
import { packageRoot } from "../project/package-root.ts";
import { linkTarget } from "./links.ts";

const PACKAGE = "node_modules/cf-fleetctl";

/**
 * Links our own package into a project that has not installed it. Returns a function that removes the link.
 * The link leads through `temporaryFolder`, so one that SIGKILL leaves behind leads nowhere.
 */
export function linkLibrary(projectRoot: string, temporaryFolder: string): (() => void) | undefined {
  if ([...ancestors(projectRoot)].some((folder) => existsSync(path.join(folder, PACKAGE)))) return undefined;
  const link = path.join(projectRoot, PACKAGE);
  const target = path.join(temporaryFolder, "library");
  const madeFolder = mkdirSync(path.dirname(link), { recursive: true });
  symlinkSync(packageRoot(), target);
  if (linkTarget(link) !== undefined) unlinkSync(link);
  symlinkSync(target, link);
  return () => {
    // An install may have replaced the link meanwhile.
    if (linkTarget(link) !== target) return;
    unlinkSync(link);
    if (madeFolder && readdirSync(madeFolder).length === 0) rmdirSync(madeFolder);
  };
}
