// Decides everything that `init` will write. A new project is an empty one with the same steps applied.
import path from "node:path";
import type { Project } from "../project/locate.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { adopt } from "./adopt/index.ts";
import type { Adoption } from "./adopt/report.ts";
import { unscaledClasses } from "./adopt/subject.ts";
import { type FleetSource, findFleet } from "./code/find-fleet.ts";
import { addFleetModule, checkConnection } from "./code/worker.ts";
import { addCompatibilityFlags } from "./config/compatibility-flags.ts";
import { declareFleet } from "./config/declarations.ts";
import type { Draft } from "./draft.ts";
import { hideTokens } from "./ignore-files.ts";
import { chooseImage, configuredContexts, type ImageRequest, namesImage } from "./image.ts";
import { checkWithWrangler, openExisting, openNew } from "./open.ts";
import { addDependency } from "./package/dependency.ts";
import {
  addAppDependencies,
  addTooling,
  findManifest,
  isBlank,
  readManifest,
  repositoryRoot,
} from "./package/manifest.ts";
import { findPackageManager, type PackageManager } from "./package/package-manager.ts";
import { typesScript } from "./package/scripts.ts";
import { type Consent, offerUpgrades } from "./package/upgrades.ts";
import { addFirstTest, keepTestsRunning } from "./package/worker-tests.ts";
import { readTemplate } from "./template-files.ts";
import { checkWorkerName, workerNameFor } from "./worker-name.ts";
import { addWorkflow } from "./workflow.ts";

export interface InitRequest extends ImageRequest {
  /** The project to add to, or the folder for a new one. */
  place: Project | string;
  env?: string | undefined;
  name?: string | undefined;
  ci?: "github" | undefined;
  /** Whether tools that are too old for the new config are upgraded. Default: true. */
  upgrade?: Consent | undefined;
  /** The project's own container class, which is to get the fleet. */
  adopt?: string | undefined;
}

export interface Plan {
  draft: Draft;
  adoption: Adoption | undefined;
  /** Whether the Worker had routes of its own, and none leads to the containers yet. */
  needsRoutes: boolean;
  /** The project's scripts to run, in this order, before `dev`. */
  scripts: string[];
  manifestFile: string;
  manager: PackageManager;
}

export async function planInit(request: InitRequest): Promise<Plan> {
  const { place, env } = request;
  if (env !== undefined && !/^[\w-]+$/.test(env)) {
    throw new FleetError(
      "usage",
      `--env cannot be ${quote(env)}.`,
      "Use letters, digits, dashes and underscores.",
    );
  }
  const isNew = typeof place === "string";
  if (request.adopt !== undefined) checkAdoptRequest(request);
  const draft = isNew
    ? openNew(place, checkWorkerName(request.name ?? workerNameFor(place)), env)
    : await openExisting({ ...place, env });
  const { root } = draft.project;
  const manifestFile = isNew ? path.join(root, "package.json") : findManifest(root);
  const standsAlone = isNew && isBlank(readManifest(draft, manifestFile));

  const existing = findFleet(draft);
  const adoption = request.adopt === undefined ? undefined : adopt(draft, request.adopt);
  if (!adoption) {
    if (existing) completeFleet(draft, existing, request);
    else addFleet(draft, request);
    addCompatibilityFlags(draft);
  }
  for (const name of unscaledClasses(draft, existing).filter((each) => each !== request.adopt)) {
    const reach =
      existing || adoption ? "" : " The new fleet is a second class, which none of your routes use yet.";
    draft.warnings.push(
      `Your class ${name} is not autoscaled.${reach} To autoscale it, run \`fleetctl init --adopt ${name}\`${reach && " instead"}.`,
    );
  }
  for (const context of configuredContexts(draft)) hideTokens(draft, context, ".dockerignore");
  for (const { assets } of draft.allScopes) {
    if (assets?.directory !== undefined) hideTokens(draft, assets.directory, ".assetsignore");
  }
  const folder = path.dirname(manifestFile);
  const manager = await findPackageManager(
    folder,
    standsAlone ? root : (repositoryRoot(root) ?? path.parse(root).root),
  );
  if (standsAlone) addProjectFiles(draft, manifestFile, manager);
  addDependency(draft, manifestFile);
  addAppDependencies(draft, manifestFile);
  const { upgraded, outdated } = await offerUpgrades(draft, manifestFile, request.upgrade ?? true);
  const manifest = isNew ? {} : readManifest(draft, manifestFile);
  const hasBuild = manifest.scripts?.build !== undefined;
  if (request.ci) addWorkflow(draft, folder, manager, hasBuild);
  if (!isNew) {
    if (request.name !== undefined && request.name !== draft.config.name) {
      draft.warnings.push("--name is for new projects. This Worker keeps its name.");
    }
    if (!existing) keepTestsRunning(draft, manifestFile, upgraded);
    await checkWithWrangler(draft);
  }
  const needsRoutes = !existing && !adoption && draft.inherited("main").value !== undefined;
  const types = outdated.includes("wrangler") ? undefined : typesScript(manifest);
  const scripts = [types ?? [], hasBuild ? "build" : []].flat();
  return { draft, adoption, needsRoutes, scripts, manifestFile, manager };
}

function checkAdoptRequest(request: InitRequest): void {
  if (typeof request.place === "string") {
    const hint = "Run this in the project that has the class, or name its config with --config.";
    throw new FleetError(
      "usage",
      "--adopt needs an existing Worker, and there is no wrangler config here.",
      hint,
    );
  }
  if (request.template !== undefined || namesImage(request)) {
    const message =
      "--adopt runs the class's own image, so it goes with none of --template, --dockerfile and --image.";
    throw new FleetError("usage", message, "Leave those out.");
  }
}

function addFleet(draft: Draft, request: InitRequest): void {
  if (!draft.inherited("name").value) {
    const message = "The wrangler config gives the Worker no name, which its containers need.";
    throw new FleetError("invalid_config", message, "Add `name` to it, and run this again.");
  }
  const image = chooseImage(draft, request);
  declareFleet(draft, addFleetModule(draft, image), { image: image.add, vars: image.template.vars ?? {} });
  const others = Object.keys(draft.config.env ?? {}).filter((name) => name !== draft.project.env);
  if (others.length > 0) {
    draft.warnings.push(
      `Environments inherit no fleet. \`fleetctl init --env NAME\` adds it to ${others.join(", ")}.`,
    );
  }
}

/** The source has a fleet, and the chosen environment may yet lack it. */
function completeFleet(draft: Draft, fleet: FleetSource, request: InitRequest): void {
  checkConnection(draft, fleet);
  declareFleet(draft, fleet, {
    image: () => chooseImage(draft, request).add(),
    isImageNamed: namesImage(request),
    vars: {},
  });
}

function addProjectFiles(draft: Draft, manifestFile: string, manager: PackageManager): void {
  const { root, configPath } = draft.project;
  const name = draft.config.name ?? "";
  const words = {
    "npm ": `${manager.name} `,
    "npx ": `${manager.exec} `,
    "wrangler.jsonc": path.basename(configPath),
    "my-fleet": name,
  };
  addTooling(draft, manifestFile, name, manager.name);
  addFirstTest(draft);
  if (manager.name === "pnpm")
    draft.changes.offer(path.join(root, "pnpm-workspace.yaml"), readTemplate("common/pnpm-workspace.yaml"));
  draft.changes.offer(path.join(root, "tsconfig.json"), readTemplate("common/tsconfig.json"));
  draft.changes.offer(path.join(root, "README.md"), readTemplate("common/README.md", words));
  // The template has another name, because npm leaves a .gitignore out of a package.
  draft.changes.offer(path.join(root, ".gitignore"), readTemplate("common/gitignore"));
}
