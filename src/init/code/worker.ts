// Puts the fleet's module into the Worker, in the way that its kind of entry allows.

import path from "node:path";
import { APPEND } from "../../project/edit/format.ts";
import { displayPath } from "../../project/locate.ts";
import { BUILT_FOLDER } from "../../project/source/fleet-calls.ts";
import { isTypeScript, SOURCE_FILE } from "../../project/source/syntax.ts";
import { FleetError } from "../../protocol/errors.ts";
import { dottedPath, portablePath } from "../changes.ts";
import { type SharedSetting, settingsForCode } from "../config/vars.ts";
import type { Draft } from "../draft.ts";
import type { Image } from "../image.ts";
import { APP, COORDINATOR, chooseNames, type FleetObjects, firstFree } from "../names.ts";
import { repointScripts } from "../package/scripts.ts";
import { fleetModule, readTemplate } from "../template-files.ts";
import { connectEntry, describeConnection, type Entry, exportsAll, readEntry } from "./entry.ts";
import { describeExports, importsModule } from "./exports.ts";
import type { FleetSource } from "./find-fleet.ts";
import { findAdapterSetup, redirectAdapter } from "./sveltekit.ts";

type Main =
  | { kind: "none" }
  /** Written by the user. `entry` is there if it can take an export. */
  | { kind: "source"; file: string; entry: Entry | undefined }
  /** Made by a framework, whose users have no source that could take an export. */
  | { kind: "framework"; main: string; adapterSetup: string | undefined }
  /** Made by the project's own build, from a source that the config does not name. */
  | { kind: "built" };

export function addFleetModule(draft: Draft, { template, port }: Image): FleetObjects {
  const { root } = draft.project;
  const main = classify(draft);
  const { app, coordinator } = chooseNames(draft, (main.kind === "source" && main.entry?.words) || new Set());
  const classNames = [app.class_name, coordinator.class_name];
  const renamed = { [`{ ${APP.class_name}, ${COORDINATOR.class_name} }`]: `{ ${classNames.join(", ")} }` };
  const hasFile = (name: string): boolean => draft.changes.exists(path.join(root, name));
  const extension = main.kind === "none" || hasFile("tsconfig.json") ? ".ts" : ".js";
  const create = (folder: string, names: string[], ending: string, text: string): string => {
    const file = freeModule(draft, folder, names, ending);
    draft.changes.create(file, text);
    return file;
  };
  const module = withSettings(
    fleetModule(template.fleet, app, coordinator, port),
    settingsForCode(draft, [app], template.vars ?? {}),
  );
  const createFleet = (
    folder: string,
    ending: string,
    names: string[] = ["fleet", "container-fleet"],
  ): string => create(folder, names, ending, module);
  const source = path.join(root, "src");

  if (main.kind === "none") {
    const names = ["index", "worker"];
    const fleetFile = createFleet(source, extension, template.entry ? undefined : names);
    const links = { ...renamed, '"./fleet"': `"./${path.parse(fleetFile).name}"` };
    setMain(
      draft,
      template.entry ? create(source, names, extension, readTemplate(template.entry, links)) : fleetFile,
    );
    if (draft.inherited("assets").value)
      draft.warnings.push("Requests that match no asset now go to the containers.");
  } else if (main.kind === "source") {
    const fleetFile = createFleet(path.dirname(main.file), isTypeScript(main.file) ? ".ts" : ".js");
    if (main.entry) connectEntry(draft, main.entry, fleetFile, classNames);
    else describeConnection(draft, main.file, fleetFile, classNames);
  } else if (main.kind === "framework") {
    // Outside src/, which the framework's own type check takes in whole.
    const folder = path.join(root, "worker");
    const fleetFile = createFleet(folder, extension);
    const generated = SOURCE_FILE.test(main.main)
      ? dottedPath(folder, path.resolve(root, main.main))
      : main.main;
    const links = {
      ...renamed,
      '"./fleet.js"': JSON.stringify(dottedPath(folder, fleetFile)),
      '"./generated.js"': JSON.stringify(generated),
    };
    const entry = create(folder, ["index", "entry"], ".js", readTemplate("common/wrapper.js", links));
    if (hasFile("tsconfig.json") || hasFile("jsconfig.json")) {
      const types = readTemplate("common/wrapper.d.ts", {
        ...renamed,
        "./fleet.js": `./${path.parse(fleetFile).name}.js`,
      });
      draft.changes.offer(entry.replace(/\.js$/, ".d.ts"), types);
    }
    setMain(draft, entry);
    for (const app of new Set([root, main.adapterSetup ? path.dirname(main.adapterSetup) : root])) {
      repointScripts(draft, app, portablePath(app, path.resolve(root, main.main)), portablePath(app, entry));
    }
    if (main.adapterSetup) redirectAdapter(draft, main.adapterSetup, main.main);
  } else {
    describeConnection(draft, undefined, createFleet(source, extension), classNames);
  }
  reachWorkerFirst(draft);
  return { coordinator, fleets: [app] };
}

function withSettings(module: string, settings: SharedSetting[]): string {
  if (settings.length === 0) return module;
  return module.replace(/createFleet\(\{ (.*) \}\)/, (_, options: string) =>
    [
      "createFleet({",
      ...options.split(", ").map((option) => `  ${option},`),
      "  // These beat the Worker's vars, which your own code reads.",
      "  settings: {",
      ...settings.map(({ key, value }) => `    ${key}: ${JSON.stringify(value)},`),
      "  },",
      "})",
    ].join("\n"),
  );
}

/** For a project that has its fleet's module already: reminds of the lines that its entry still lacks. */
export function checkConnection(draft: Draft, { file, coordinator, fleets }: FleetSource): void {
  const main = classify(draft);
  const classNames = [...fleets, coordinator].map((binding) => binding.class_name);
  if (main.kind === "none") setMain(draft, file);
  if (main.kind !== "source") return;
  if (main.entry && (main.file === file || importsModule(main.entry, file))) {
    describeExports(draft, main.entry, fleets, coordinator);
  } else if (!(main.entry && exportsAll(main.entry, classNames))) {
    describeConnection(draft, main.file, file, classNames);
  }
}

function classify(draft: Draft): Main {
  const main = draft.inherited("main").value;
  if (main === undefined) return { kind: "none" };
  if (main.endsWith(".py")) {
    const hint =
      "Run `fleetctl init FOLDER` for a Worker of its own, and reach that through a service binding.";
    throw new FleetError(
      "failed",
      `${main} is Python, and a fleet needs a JavaScript or TypeScript Worker.`,
      hint,
    );
  }
  const { root } = draft.project;
  const file = path.resolve(root, main);
  const segments = portablePath(root, file)
    .split("/")
    .filter((segment) => segment !== "..");
  const isBuilt = segments.slice(0, -1).some((segment) => BUILT_FOLDER.test(segment));
  const exists = draft.changes.exists(file);
  if (exists && !isBuilt && !segments.includes("_worker.js"))
    return { kind: "source", file, entry: readEntry(draft, file) };

  const adapterSetup = findAdapterSetup(draft, main);
  const isPackage = !exists && !SOURCE_FILE.test(main) && !main.startsWith(".");
  const isFramework =
    adapterSetup || isPackage || segments.some((segment) => /^\.|^_worker\.js$/.test(segment));
  if (isFramework && !draft.inherited("no_bundle").value) return { kind: "framework", main, adapterSetup };
  if (isBuilt || isFramework || draft.inherited("build").value?.command) return { kind: "built" };
  throw new FleetError(
    "invalid_config",
    `${displayPath(draft.project.configPath)} names the entry ${main}, which is not there.`,
    'Mend "main", or build the project first.',
  );
}

/** Picks a module name that no file has under any extension, since imports leave the extension out. */
export function freeModule(draft: Draft, folder: string, names: string[], extension: string): string {
  const isTaken = (name: string): boolean =>
    ["", ".ts", ".tsx", ".mts", ".js", ".jsx", ".mjs"].some((end) =>
      draft.changes.exists(path.join(folder, name + end)),
    );
  return path.join(folder, firstFree(names, isTaken) + extension);
}

function setMain(draft: Draft, file: string): void {
  const { value, path: keys } = draft.inherited("main");
  draft.set(
    value === undefined && !draft.inherited("assets").value ? ["main"] : keys,
    portablePath(draft.project.root, file),
  );
}

/** With a list in `run_worker_first`, other paths get the site's fallback page and never reach the Worker. */
export function reachWorkerFirst(draft: Draft): void {
  const { value, path: keys } = draft.inherited("assets");
  const patterns = value?.run_worker_first;
  if (!Array.isArray(patterns) || patterns.includes("/*") || patterns.includes("/_fleet/*")) return;
  draft.set([...keys, "run_worker_first", APPEND], "/_fleet/*");
}
