import { existsSync } from "node:fs";
import path from "node:path";
import {
  ancestors,
  CONFIG_NAMES,
  chosenEnvironment,
  displayPath,
  findProject,
  type Project,
  type ProjectArgs,
  refuseTypeScriptConfig,
} from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import type { Output } from "../ui/output.ts";
import { plain } from "../ui/text.ts";
import { unscaledClasses } from "./adopt/subject.ts";
import { findFleet } from "./code/find-fleet.ts";
import { namesImage, SeveralImagesError } from "./image.ts";
import { openExisting } from "./open.ts";
import { isInstalled } from "./package/manifest.ts";
import { install } from "./package/package-manager.ts";
import { type InitRequest, type Plan, planInit } from "./plan.ts";
import type { Questions } from "./questions.ts";
import { diffOf, formatDiff, formatNextSteps, formatReport, reportOf } from "./report.ts";

export interface InitOptions extends ProjectArgs, Omit<InitRequest, "place"> {
  dir: string | undefined;
  yes: boolean;
  dryRun: boolean;
  install: boolean;
}

export async function init(options: InitOptions, output: Output, signal: AbortSignal): Promise<void> {
  const asks = output.interactive && !options.yes && !output.json;
  const questions = asks ? new (await import("./questions.ts")).Questions(signal) : undefined;
  const upgrade = options.upgrade ?? (questions && ((question: string) => questions.agree(question)));
  const request = { ...(await offerAdoption(await completeRequest(options, questions), questions)), upgrade };
  const plan = await planInit(request).catch(async (error) => {
    if (!questions || !(error instanceof SeveralImagesError)) throw error;
    return planInit({ ...request, ...(await questions.image(error.choices)) });
  });
  const { changes, warnings } = plan.draft;
  for (const warning of new Set(warnings)) output.warn(plain(warning));
  if (options.dryRun) {
    const report = reportOf(plan, true, false);
    output.result(report, (style) => formatReport(report, style));
    output.note("Dry run: nothing was written.");
    return;
  }
  if (questions) await confirmEdits(plan, questions, output);
  signal.throwIfAborted();
  changes.apply();

  const folder = path.dirname(plan.manifestFile);
  const isStale = changes.all.some(({ file }) => file === plan.manifestFile) || !isInstalled(folder);
  const installs = isStale && options.install;
  let report = reportOf(plan, false, false);
  try {
    if (installs)
      await output.progress(`Installing with ${plan.manager.name}`, () =>
        install(plan.manager, folder, signal),
      );
    report = { ...report, installed: installs };
  } finally {
    // Also after a failed install: the files are written, and there may be lines to add.
    output.result(report, (style) => formatReport(report, style));
  }
  if (changes.all.length > 0 && !output.json)
    output.note(formatNextSteps(plan, report, isStale && !installs, output.noteStyle));
}

async function completeRequest(options: InitOptions, questions: Questions | undefined): Promise<InitRequest> {
  if (options.dir !== undefined && options.config !== undefined) {
    throw new FleetError(
      "usage",
      "A folder and --config both say where the project is.",
      "Give one of them.",
    );
  }
  const enclosing = options.dir === undefined ? findProject(options) : undefined;
  if (enclosing && options.config === undefined) refuseShadowed(enclosing);
  if (enclosing) return { ...options, env: enclosing.env, place: enclosing };

  const folder = path.resolve(options.dir ?? (await questions?.folder()) ?? ".");
  const env = chosenEnvironment(options, folder);
  const project = projectIn(folder);
  if (project) return { ...options, env, place: project };
  refuseTypeScriptConfig(folder);
  const name = options.name ?? (await questions?.name(folder));
  const template = options.template ?? (namesImage(options) ? undefined : await questions?.template(folder));
  return { ...options, env, place: folder, name, template };
}

/** Most people who have a container class want that one autoscaled, so it is the first question. */
async function offerAdoption(request: InitRequest, questions: Questions | undefined): Promise<InitRequest> {
  const { place, env, adopt, template } = request;
  const hasChosen = adopt !== undefined || template !== undefined || namesImage(request);
  if (!questions || hasChosen || typeof place === "string") return request;
  const draft = await openExisting({ ...place, env });
  const classes = unscaledClasses(draft, findFleet(draft));
  return classes.length === 0 ? request : { ...request, adopt: await questions.adopt(classes) };
}

/** When the user names a folder, only a config in that folder counts, and not one in a parent. */
function projectIn(folder: string): Project | undefined {
  const config = CONFIG_NAMES.map((name) => path.join(folder, name)).find((file) => existsSync(file));
  return config === undefined ? undefined : findProject({ config, env: "" });
}

/** Wrangler takes a wrangler.json in any folder above over a nearer .jsonc or .toml, which few people expect. */
function refuseShadowed({ configPath }: Project): void {
  const nearest = [...ancestors(process.cwd())].map(projectIn).find(Boolean)?.configPath ?? configPath;
  if (nearest === configPath) return;
  throw new FleetError(
    "usage",
    `The nearest config is ${displayPath(nearest)}, but wrangler prefers ${displayPath(configPath)}.`,
    "Choose one with --config.",
  );
}

async function confirmEdits(plan: Plan, questions: Questions, output: Output): Promise<void> {
  const edits = plan.draft.changes.all.filter(({ before }) => before !== undefined);
  if (edits.length === 0) return;
  output.note(formatDiff(diffOf(edits, plan.draft.project.root), output.noteStyle));
  output.note(`\n${formatReport(reportOf(plan, false, false), output.noteStyle)}`);
  await questions.confirm();
}
