// For an entry that has its fleet already: which of the fleet's classes it has yet to export.
import path from "node:path";
import { displayPath } from "../../project/locate.ts";
import { libraryUsers } from "../../project/source/fleet-calls.ts";
import { exportedNames, inStyleOf, nameOf, SOURCE_FILE } from "../../project/source/syntax.ts";
import type { Draft } from "../draft.ts";
import { COORDINATOR, type ObjectBinding } from "../names.ts";
import { type Entry, exportLine, importsWithExtensions, specifier } from "./entry.ts";

export function importsModule(entry: Entry, file: string): boolean {
  const bare = (name: string): string => name.replace(SOURCE_FILE, "").replace(/[/\\]index$/, "");
  return entry.program.body.some(
    (node) =>
      node.type === "ImportDeclaration" &&
      bare(path.resolve(path.dirname(entry.file), node.source.value)) === bare(file),
  );
}

export function describeExports(
  draft: Draft,
  entry: Entry,
  fleets: ObjectBinding[],
  coordinator: ObjectBinding,
): void {
  if (entry.program.body.some((node) => node.type === "ExportAllDeclaration")) return;
  const exported = exportedNames(entry.program);
  const lineFor = (name: string): string => {
    if (name === coordinator.class_name) {
      const alias = name === COORDINATOR.class_name ? name : `${COORDINATOR.class_name} as ${name}`;
      return exportLine([alias], '"cf-fleetctl/worker"');
    }
    const home = libraryUsers(draft.project.root, entry.file).find(({ nodes }) =>
      nodes.some((node) => node.type === "ClassDeclaration" && nameOf(node.id) === name),
    )?.file;
    if (home !== undefined && home !== entry.file)
      return exportLine([name], specifier(entry.file, home, importsWithExtensions(entry)));
    return entry.words.has(name) ? `export { ${name} };` : `export class ${name} extends FleetContainer {}`;
  };
  const lines = [...fleets, coordinator]
    .map((binding) => binding.class_name)
    .filter((name) => !exported.includes(name))
    .map(lineFor)
    .map(inStyleOf(entry.program, entry.text));
  if (lines.length > 0) draft.manualSteps.push({ where: `to ${displayPath(entry.file)}`, lines });
}
