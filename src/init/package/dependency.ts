// How the project depends on cf-fleetctl.
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { findNodeAtLocation, parseTree } from "jsonc-parser";
import own from "../../../package.json" with { type: "json" };
import { displayPath } from "../../project/locate.ts";
import { sourceFiles } from "../../project/source/files.ts";
import type { Draft } from "../draft.ts";
import { declaration, readManifest, repositoryRoot } from "./manifest.ts";
import { VENDOR_FOLDER, vendorPackage } from "./vendor.ts";

const COPIES_MANIFEST = /^\s*COPY\s(.*\s)?(\.\/)?package(\*|\.json)/im;
const INSTALL = /\b(npm|pnpm|yarn|bun)\b(?! +(run|start|test|exec|cache|config)\b)[^\n&;|]*/g;
/** The one install that leaves a devDependency's file unread. Those of other managers look at it first. */
const PRODUCTION_CI = /^npm +ci\b.*--(omit[= ]dev|only[= ]prod|production)/;

/**
 * Makes the project depend on the package in a way that holds on any machine. The Worker's library is bundled
 * at a deploy, so it is a devDependency, which stays out of the images that the project builds.
 */
export function addDependency(draft: Draft, file: string): void {
  const folder = path.dirname(file);
  draft.changes.offer(file, '{\n  "private": true\n}\n');
  const present = declaration(readManifest(draft, file), own.name);
  const isInProduction = present?.section === "dependencies";
  const section = isInProduction && usesClient(folder) ? "dependencies" : "devDependencies";
  const isPortable = present !== undefined && survivesClone(present.spec, folder);
  if (isPortable && section === present.section) return;
  draft.set([section, own.name], isPortable ? present.spec : vendorPackage(draft.changes, folder), file);
  if (isInProduction && section !== "dependencies") leaveDependencies(draft, file);
  if (!isPortable) copyIntoImage(draft, path.join(folder, "Dockerfile"), section);
}

/** Unlike the Worker's library, the client's is loaded where its user runs. */
function usesClient(folder: string): boolean {
  const name = `${own.name}/client`;
  return sourceFiles(folder, undefined).some((file) => readFileSync(file, "utf8").includes(name));
}

function leaveDependencies(draft: Draft, file: string): void {
  const isAlone = Object.keys(readManifest(draft, file).dependencies ?? {}).length === 1;
  const keys = isAlone ? ["dependencies"] : ["dependencies", own.name];
  draft.changes.edit(file, (text) => without(text, keys));
}

/** For a property that has a sibling. jsonc-parser's `modify` would join two lines. */
function without(text: string, keys: string[]): string {
  const tree = parseTree(text);
  const property = tree && findNodeAtLocation(tree, keys)?.parent;
  if (!property) return text;
  const siblings = property.parent?.children ?? [];
  const at = siblings.indexOf(property);
  const [before, after] = [siblings[at - 1], siblings[at + 1]];
  const start = before && !after ? before.offset + before.length : property.offset;
  return text.slice(0, start) + text.slice(after?.offset ?? property.offset + property.length);
}

/** An image that installs from this package.json, having copied only that, would now miss the tarball. */
function copyIntoImage(draft: Draft, dockerfile: string, section: string): void {
  if (!existsSync(dockerfile)) return;
  const text = readFileSync(dockerfile, "utf8").replace(/^\s*#.*/gm, "");
  if (!COPIES_MANIFEST.test(text) || text.includes(VENDOR_FOLDER)) return;
  const steps = text.replace(/\\\r?\n/g, " ").match(/^\s*RUN\s.*/gim) ?? [];
  const installs = steps.flatMap((step) => step.match(INSTALL) ?? []);
  const skipsIt = installs.length > 0 && installs.every((command) => PRODUCTION_CI.test(command));
  if (section === "devDependencies" && skipsIt) return;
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
