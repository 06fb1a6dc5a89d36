// Whether a Worker's entry hands every request to a fleet, and does nothing else.
import { readFileSync, statSync } from "node:fs";
import path from "node:path";
import type { Node, Program } from "@babel/types";
import { createsFleet } from "./fleet-calls.ts";
import { nameOf, parseModule } from "./syntax.ts";

const EXTENSIONS = ["", ".ts", ".mts", ".tsx", ".js", ".mjs", ".jsx", "/index.ts", "/index.js"];
/** Ends a circle of imports. */
const MOST_HOPS = 10;

interface Module {
  file: string;
  body: Program["body"];
}

/** True only if the source shows that the default export is the result of `createFleet`. */
export function exportsOnlyFleet(main: string): boolean {
  return isFleetExport(load(main), "default", 0);
}

function load(target: string): Module | undefined {
  // TypeScript lets an import name the .js that a .ts file becomes.
  const file = [target, target.replace(/\.m?js$/, "")]
    .flatMap((start) => EXTENSIONS.map((extension) => start + extension))
    .find(isFile);
  const program = file === undefined ? undefined : parseModule(file, readFileSync(file, "utf8"));
  return file && program ? { file, body: program.body } : undefined;
}

function isFile(file: string): boolean {
  try {
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

function imported({ file }: Module, specifier: string): Module | undefined {
  return specifier.startsWith(".") ? load(path.resolve(path.dirname(file), specifier)) : undefined;
}

function isFleetExport(module: Module | undefined, name: string | undefined, hops: number): boolean {
  if (module === undefined || hops > MOST_HOPS) return false;
  return module.body.some((statement) => {
    if (statement.type === "ExportDefaultDeclaration")
      return name === "default" && isFleet(module, statement.declaration, hops);
    if (statement.type !== "ExportNamedDeclaration") return false;
    if (statement.declaration) return isFleet(module, constantIn(statement.declaration, name), hops);
    const specifier = statement.specifiers.find(({ exported }) => nameOf(exported) === name);
    if (specifier?.type !== "ExportSpecifier") return false;
    return statement.source
      ? isFleetExport(imported(module, statement.source.value), nameOf(specifier.local), hops + 1)
      : isFleet(module, specifier.local, hops);
  });
}

function isFleet(module: Module, node: Node | undefined, hops: number): boolean {
  if (node === undefined || hops > MOST_HOPS) return false;
  if (node.type === "TSSatisfiesExpression" || node.type === "TSAsExpression")
    return isFleet(module, node.expression, hops);
  if (node.type !== "Identifier") return createsFleet(node);
  return module.body.some((statement) => {
    if (statement.type !== "ImportDeclaration") {
      const declaration = statement.type === "ExportNamedDeclaration" ? statement.declaration : statement;
      return isFleet(module, constantIn(declaration, node.name), hops + 1);
    }
    const specifier = statement.specifiers.find(({ local }) => local.name === node.name);
    if (specifier === undefined || specifier.type === "ImportNamespaceSpecifier") return false;
    const name = specifier.type === "ImportSpecifier" ? nameOf(specifier.imported) : "default";
    return isFleetExport(imported(module, statement.source.value), name, hops + 1);
  });
}

function constantIn(declaration: Node | null | undefined, name: string | undefined): Node | undefined {
  if (declaration?.type !== "VariableDeclaration" || declaration.kind !== "const") return undefined;
  return declaration.declarations.find(({ id }) => nameOf(id) === name)?.init ?? undefined;
}
