// The tools on this machine.
import { readFileSync } from "node:fs";
import { execa } from "execa";
import { dockerAnswers } from "../cloudflare/docker.ts";
import { installedIn } from "../project/library.ts";
import type { Project } from "../project/locate.ts";
import { packageRoot } from "../project/package-root.ts";
import { RELEASE } from "../protocol/release.ts";
import { error, type Finding, ok, warning } from "./finding.ts";

/** Wrangler's own requirement. */
const OLDEST_NODE = "22.19";

function versionIn(folder: string, name: string): string | undefined {
  const manifest = installedIn(folder, `${name}/package.json`);
  return manifest && JSON.parse(readFileSync(manifest, "utf8")).version;
}

export async function checkNode(): Promise<Finding> {
  const running = `fleetctl runs on Node ${process.versions.node}`;
  const { stdout } = await execa("node", ["--version"], { reject: false, timeout: 5000 });
  const onPath = /^v(\d+\.\d+\.\d+)/.exec(stdout ?? "")?.[1];
  if (onPath === undefined || onPath.localeCompare(OLDEST_NODE, "en", { numeric: true }) >= 0)
    return ok("node", `${running}.`);
  const message = `${running}, but \`node\` is ${onPath}, on which \`npx wrangler\` refuses to start.`;
  return warning("node", message, `Install Node ${OLDEST_NODE} or later.`);
}

export function checkPackages(project: Project | undefined): Finding[] {
  const ours = versionIn(packageRoot(), "wrangler");
  if (ours === undefined)
    return [
      error("wrangler", "The wrangler that cf-fleetctl needs is missing.", "Install cf-fleetctl again."),
    ];
  const theirs = (project && versionIn(project.root, "wrangler")) ?? ours;
  const wrangler =
    theirs === ours
      ? ok("wrangler", `Wrangler ${ours}.`)
      : warning(
          "wrangler",
          `fleetctl runs wrangler ${ours} and the project has ${theirs}, which may read the config differently.`,
          `Install wrangler@${ours} in the project.`,
        );
  if (!project) return [wrangler];
  const library = versionIn(project.root, "cf-fleetctl");
  if (library === RELEASE)
    return [wrangler, ok("versions", `The project and this command both have cf-fleetctl ${RELEASE}.`)];
  const skew =
    library === undefined
      ? warning(
          "versions",
          "cf-fleetctl is not installed in the project, so this command lends its own.",
          "Install the project's dependencies.",
        )
      : warning(
          "versions",
          `The project has cf-fleetctl ${library}, and this command is ${RELEASE}.`,
          "Use the project's own, with `npx fleetctl`.",
        );
  return [wrangler, skew];
}

export async function checkDocker(isNeeded: boolean): Promise<Finding> {
  if (await dockerAnswers()) return ok("docker", "Docker answers.");
  if (!isNeeded) return ok("docker", "Docker does not answer, and no image here needs building.");
  return warning(
    "docker",
    "Docker does not answer. `dev` works without it, but `deploy` has an image to build.",
    "Install or start Docker.",
  );
}
