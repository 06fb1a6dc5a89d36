// The source says whether a project has a fleet: the config alone cannot tell ours from a hand-written one.
import { type Dirent, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import type { Node } from "@babel/types";
import type { Draft } from "./draft.ts";
import { COORDINATOR, type FleetObjects } from "./names.ts";
import { memberOf, nameOf, nodesIn, parseModule, SOURCE_FILE } from "./syntax.ts";

/** Folders that hold what was built or fetched, never the Worker's source. */
export const BUILT_FOLDER = /^(\..*|node_modules|dist|build|out|target)$/;
const TESTS = /^(tests?|__tests__|e2e)$|\.(test|spec)\./;

export interface FleetSource extends FleetObjects {
  /** The module that calls `createFleet`. */
  file: string;
}

export function findFleet(draft: Draft): FleetSource | undefined {
  const { root } = draft.project;
  const entryFolder = path.dirname(path.resolve(root, draft.inherited("main").value ?? "index.js"));
  const isOutside = path.relative(root, entryFolder).startsWith("..");
  const modules = (isOutside ? [root, entryFolder] : [root])
    .flatMap((folder) => sourceFiles(folder))
    .flatMap((file) => {
      const text = readFileSync(file, "utf8");
      const program = text.includes("cf-fleetctl/worker") ? parseModule(file, text) : undefined;
      return program ? [{ file, nodes: [...nodesIn(program)] }] : [];
    });
  const file = modules.find(({ nodes }) => nodes.some(createsFleet))?.file;
  if (file === undefined) return undefined;

  const nodes = modules.flatMap((module) => module.nodes);
  const option = (name: string): string[] =>
    nodes.filter(createsFleet).flatMap((call) => stringOption(call, name) ?? []);
  const configured = draft.allScopes.flatMap((scope) => scope.durable_objects?.bindings ?? []);
  const classOf = (name: string): string | undefined =>
    configured.find((binding) => binding.name === name)?.class_name;
  const subclasses = nodes.flatMap((node) =>
    node.type === "ClassDeclaration" && nameOf(node.superClass) === "FleetContainer"
      ? (nameOf(node.id) ?? [])
      : [],
  );
  const coordinator = option("coordinator")[0] ?? COORDINATOR.name;
  return {
    file,
    coordinator: { name: coordinator, class_name: classOf(coordinator) ?? COORDINATOR.class_name },
    fleets: [...new Set(option("binding"))].flatMap((name, index) => {
      const className = classOf(name) ?? subclasses[index];
      return className === undefined ? [] : [{ name, class_name: className }];
    }),
  };
}

function createsFleet(node: Node): boolean {
  return node.type === "CallExpression" && nameOf(node.callee) === "createFleet";
}

function stringOption(call: Node, name: string): string | undefined {
  const options = call.type === "CallExpression" ? call.arguments[0] : undefined;
  const value = options?.type === "ObjectExpression" ? memberOf(options, name) : undefined;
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
    // Yet to be made, or somebody else's, like a database's volume.
    return [];
  }
}
