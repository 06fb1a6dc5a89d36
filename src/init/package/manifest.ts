import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { type ParseError, parse } from "jsonc-parser";
import own from "../../../package.json" with { type: "json" };
import { isTable } from "../../project/edit/format.ts";
import { lineAt } from "../../project/edit/text.ts";
import { ancestors, displayPath } from "../../project/locate.ts";
import { FleetError } from "../../protocol/errors.ts";
import type { Draft } from "../draft.ts";
import { VENDOR_FOLDER, vendorPackage } from "./vendor.ts";

const SECTIONS = ["dependencies", "devDependencies"] as const;

export type Manifest = { version?: string } & Partial<
  Record<(typeof SECTIONS)[number] | "scripts", Record<string, string>>
>;

/** What a project of its own gets, beside the package. */
const TOOLING = {
  private: true,
  type: "module",
  scripts: { dev: "fleetctl dev", deploy: "fleetctl deploy", check: "tsc" },
  devDependencies: {
    "@cloudflare/workers-types": own.devDependencies["@cloudflare/workers-types"],
    typescript: own.devDependencies.typescript,
    wrangler: own.dependencies.wrangler,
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

/** Makes the project depend on the package in a way that holds on any machine. */
export function addDependency(draft: Draft, file: string): void {
  draft.changes.offer(file, '{\n  "private": true\n}\n');
  const manifest = readManifest(draft, file);
  const section = SECTIONS.find((name) => manifest[name]?.[own.name] !== undefined) ?? "dependencies";
  const spec = manifest[section]?.[own.name];
  if (spec !== undefined && survivesClone(spec, path.dirname(file))) return;
  draft.set([section, own.name], vendorPackage(draft.changes, path.dirname(file)), file);
  copyIntoImage(draft, path.join(path.dirname(file), "Dockerfile"));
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

/** An image that installs from this package.json, having copied only that, would now miss the tarball. */
function copyIntoImage(draft: Draft, dockerfile: string): void {
  if (!existsSync(dockerfile)) return;
  const text = readFileSync(dockerfile, "utf8");
  if (!/^\s*COPY\s(.*\s)?(\.\/)?package(\*|\.json)/im.test(text) || text.includes(VENDOR_FOLDER)) return;
  draft.manualSteps.push({
    where: `to ${displayPath(dockerfile)}, where it copies package.json`,
    lines: [`COPY ${VENDOR_FOLDER} ${VENDOR_FOLDER}`],
  });
}

function survivesClone(spec: string, folder: string): boolean {
  if (spec.startsWith("git+file:")) return false;
  const local = /^(?:file:|link:|portal:|(?=[./]|~\/|[a-z]:[\\/]))(.*)/i.exec(spec)?.[1];
  if (local === undefined) return true;
  const target = path.resolve(folder, local);
  const isInside = !path.relative(repositoryRoot(folder) ?? folder, target).startsWith("..");
  return isInside && !path.isAbsolute(local) && existsSync(target);
}

export function isInstalled(folder: string): boolean {
  return installedManifest(folder, own.name) !== undefined || existsSync(path.join(folder, ".pnp.cjs"));
}

/** fleetctl runs its own wrangler, but the project's scripts and plugins read the config with theirs. */
export function warnOfOldWrangler(draft: Draft): void {
  const file = installedManifest(draft.project.root, "wrangler");
  const version = file && readManifest(draft, file).version;
  if (!version || version.localeCompare(own.dependencies.wrangler, "en", { numeric: true }) >= 0) return;
  draft.warnings.push(
    `This project has wrangler ${version}, and the new config is written for ${own.dependencies.wrangler}. ` +
      "Upgrade it if it refuses the container.",
  );
}

function installedManifest(folder: string, name: string): string | undefined {
  return [...ancestors(folder)]
    .map((candidate) => path.join(candidate, "node_modules", name, "package.json"))
    .find((file) => existsSync(file));
}
