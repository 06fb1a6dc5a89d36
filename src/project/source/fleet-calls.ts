// Finds the calls of `createFleet` in a project's source.
import { readFileSync } from "node:fs";
import type { Node, ObjectExpression } from "@babel/types";
import { sourceFiles } from "./files.ts";
import { memberOf, nameOf, nodesIn, parseModule } from "./syntax.ts";

/** The binding that `createFleet` uses when it is given no `coordinator`. */
export const DEFAULT_COORDINATOR = "FLEET_COORDINATOR";

export { BUILT_FOLDER } from "./files.ts";

/** The bindings of every fleet and its coordinator, or nothing unless the source spells them all out. */
export function fleetBindings(root: string, main: string | undefined): string[] | undefined {
  const calls = libraryUsers(root, main).flatMap(({ nodes }) => nodes.filter(createsFleet));
  const names = calls.flatMap((call) => [
    stringOption(call, "binding"),
    mayHaveOption(call, "coordinator") ? stringOption(call, "coordinator") : DEFAULT_COORDINATOR,
  ]);
  return names.length > 0 && names.every((name) => name !== undefined) ? names : undefined;
}

/** What a call of `createFleet` spells out. */
export interface FleetCall {
  binding: string | undefined;
  name: string | undefined;
  /** The keys of its `settings`, which beat the Worker's vars. */
  settings: string[];
}

export function fleetCalls(root: string, main: string | undefined): FleetCall[] {
  return libraryUsers(root, main)
    .flatMap(({ nodes }) => nodes.filter(createsFleet))
    .map((call) => {
      const options = optionsOf(call);
      const settings = options && memberOf(options, "settings");
      const entries = settings?.type === "ObjectExpression" ? settings.properties : [];
      return {
        binding: stringOption(call, "binding"),
        name: stringOption(call, "name"),
        settings: entries.flatMap((entry) => ("key" in entry && nameOf(entry.key)) || []),
      };
    });
}

export function libraryUsers(root: string, main: string | undefined): { file: string; nodes: Node[] }[] {
  return sourceFiles(root, main).flatMap((file) => {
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
