// Finds the calls of `createFleet` in a project's source.
import { type Dirent, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import type { Node, ObjectExpression } from "@babel/types";
import { memberOf, nameOf, nodesIn, parseModule, SOURCE_FILE } from "./syntax.ts";

/** The binding that `createFleet` uses when it is given no `coordinator`. */
export const DEFAULT_COORDINATOR = "FLEET_COORDINATOR";

/** Folders that hold what was built or fetched, never the Worker's source. */
export const BUILT_FOLDER = /^(\..*|node_modules|dist|build|out|target)$/;
const TESTS = /^(tests?|__tests__|e2e)$|\.(test|spec)\./;

/** The bindings of every fleet and its coordinator, or nothing unless the source spells them all out. */
export function fleetBindings(root: string, main: string | undefined): string[] | undefined {
  const calls = libraryUsers(root, main).flatMap(({ nodes }) => nodes.filter(createsFleet));
  const names = calls.flatMap((call) => [
    stringOption(call, "binding"),
    mayHaveOption(call, "coordinator") ? stringOption(call, "coordinator") : DEFAULT_COORDINATOR,
  ]);
  return names.length > 0 && names.every((name) => name !== undefined) ? names : undefined;
}

export function libraryUsers(root: string, main: string | undefined): { file: string; nodes: Node[] }[] {
  const entryFolder = path.dirname(path.resolve(root, main ?? "index.js"));
  const isOutside = path.relative(root, entryFolder).startsWith("..");
  return (isOutside ? [root, entryFolder] : [root])
    .flatMap((folder) => sourceFiles(folder))
    .flatMap((file) => {
      const text = readFileSync(file, "utf8");
      const program = text.includes("cf-fleetctl/worker") ? parseModule(file, text) : undefined;
      return program ? [{ file, nodes: [...nodesIn(program)] }] : [];
    });
}

export function createsFleet(node: Node): boolean {
  return node.type === "CallExpression" && nameOf(node.callee) === "createFleet";
}

function optionsOf(call: Node): ObjectExpression | undefined {
  const options = call.type === "CallExpression" ? call.arguments[0] : undefined;
  return options?.type === "ObjectExpression" ? options : undefined;
}

function mayHaveOption(call: Node, name: string): boolean {
  const options = optionsOf(call);
  return (
    !options || !!memberOf(options, name) || options.properties.some(({ type }) => type === "SpreadElement")
  );
}

export function stringOption(call: Node, name: string): string | undefined {
  const options = optionsOf(call);
  const value = options && memberOf(options, name);
  return value?.type === "StringLiteral" ? value.value : undefined;
}

/** Leaves out folders that are Workers of their own, and looks no deeper than a fleet is likely to be. */
function sourceFiles(folder: string, depth = 0): string[] {
  const entries = depth > 5 ? [] : entriesOf(folder);
  if (depth > 0 && entries.some(({ name }) => /^wrangler\.(jsonc?|toml)$/.test(name))) return [];
  return entries.flatMap((entry) => {
    const file = path.join(folder, entry.name);
    if (BUILT_FOLDER.test(entry.name) || TESTS.test(entry.name)) return [];
    if (entry.isDirectory()) return sourceFiles(file, depth + 1);
    return entry.isFile() && SOURCE_FILE.test(entry.name) ? [file] : [];
  });
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    // The folder does not exist yet, or is unreadable, as a database's volume may be.
    return [];
  }
}
