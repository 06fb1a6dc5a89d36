import { existsSync } from "node:fs";
import path from "node:path";
import { type ParseError, parse } from "jsonc-parser";
import own from "../../../package.json" with { type: "json" };
import { isTable } from "../../project/edit/format.ts";
import { lineAt } from "../../project/edit/text.ts";
import { ancestors, displayPath } from "../../project/locate.ts";
import { FleetError } from "../../protocol/errors.ts";
import type { Draft } from "../draft.ts";
import { TOOLS, VITEST_PLUGIN } from "./versions.ts";

const SECTIONS = ["dependencies", "devDependencies"] as const;

export type Manifest = { version?: string } & Partial<
  Record<(typeof SECTIONS)[number] | "scripts", Record<string, string>>
>;

/** What a project of its own gets, beside the package. */
const TOOLING = {
  private: true,
  type: "module",
  scripts: { dev: "fleetctl dev", deploy: "fleetctl deploy", check: "tsc", test: "vitest run" },
  devDependencies: {
    [VITEST_PLUGIN]: TOOLS[VITEST_PLUGIN].newest,
    "@cloudflare/workers-types": own.devDependencies["@cloudflare/workers-types"],
    typescript: own.devDependencies.typescript,
    vitest: own.devDependencies.vitest,
    wrangler: TOOLS.wrangler.newest,
  },
};

/** npm's scripts run on this Node, so wrangler works where the system's is too old. Others may not link it. */
const NPM_TOOLING = {
  ...TOOLING,
  devDependencies: { ...TOOLING.devDependencies, node: own.devDependencies.node },
  allowScripts: Object.fromEntries(Object.entries(own.allowScripts).filter(([, allowed]) => allowed)),
};

export function repositoryRoot(folder: string): string | undefined {
  return [...ancestors(folder)].find((candidate) => existsSync(path.join(candidate, ".git")));
}

/** The nearest package.json within the repository, or else where one belongs. */
export function findManifest(root: string): string {
  const top = repositoryRoot(root) ?? root;
  const candidates = [...ancestors(root)].filter((folder) => folder.length >= top.length);
  return path.join(
    candidates.find((folder) => existsSync(path.join(folder, "package.json"))) ?? root,
    "package.json",
  );
}

export function readManifest(draft: Draft, file: string): Manifest {
  if (!draft.changes.exists(file)) return {};
  const text = draft.changes.text(file);
  const errors: ParseError[] = [];
  const manifest = parse(text, errors, { disallowComments: true });
  if (errors.length === 0 && isTable(manifest)) return manifest;
  const message = `${displayPath(file)}:${lineAt(text, errors[0]?.offset ?? 0)}: This is not a valid JSON object.`;
  throw new FleetError("invalid_config", message, "Mend it and run this again.");
}

/** Where the manifest names a package, and what it asks for. */
export function declaration(manifest: Manifest, name: string): { section: string; spec: string } | undefined {
  return SECTIONS.flatMap((section) => {
    const spec = manifest[section]?.[name];
    return typeof spec === "string" ? { section, spec } : [];
  })[0];
}

/** Whether nothing is installed here yet, except perhaps fleetctl in order to run `init`. */
export function isBlank(manifest: Manifest): boolean {
  return SECTIONS.every((section) => Object.keys(manifest[section] ?? {}).every((name) => name === own.name));
}

export function addTooling(draft: Draft, file: string, name: string, manager: string): void {
  draft.changes.offer(file, "{}\n");
  const manifest: Record<string, unknown> = readManifest(draft, file);
  for (const [key, value] of Object.entries({ name, ...(manager === "npm" ? NPM_TOOLING : TOOLING) })) {
    const present = manifest[key];
    if (!isTable(value)) {
      // An app that is already here decides what kind of modules it has.
      if (present === undefined && (key !== "type" || !("main" in manifest))) draft.set([key], value, file);
      continue;
    }
    for (const [inner, entry] of Object.entries(value)) {
      if (!(isTable(present) && inner in present)) draft.set([key, inner], entry, file);
    }
  }
}

/**
 * Without Docker, `dev` runs the app where it lies, and Node looks for its packages in the folders above.
 * So the project depends on them too, and its one install is enough.
 */
export function addAppDependencies(draft: Draft, file: string): void {
  const { appManifestFile } = draft;
  if (appManifestFile === undefined) return;
  const { dependencies, devDependencies } = readManifest(draft, file);
  for (const [name, range] of Object.entries(readManifest(draft, appManifestFile).dependencies ?? {})) {
    const present = dependencies?.[name] ?? devDependencies?.[name];
    if (present === undefined) draft.set(["devDependencies", name], range, file);
    else if (majorVersion(present) !== majorVersion(range)) {
      draft.warnings.push(
        `This project has ${name} ${present}, and the app is written for ${range}. ` +
          `Run \`npm install\` in ${displayPath(path.dirname(appManifestFile))} before \`fleetctl dev\`.`,
      );
    }
  }
}

function majorVersion(range: string): string | undefined {
  return /\d+/.exec(range)?.[0];
}

export function isInstalled(folder: string): boolean {
  return installedManifest(folder, own.name) !== undefined || existsSync(path.join(folder, ".pnp.cjs"));
}

export function installedManifest(folder: string, name: string): string | undefined {
  return [...ancestors(folder)]
    .map((candidate) => path.join(candidate, "node_modules", name, "package.json"))
    .find((file) => existsSync(file));
}
