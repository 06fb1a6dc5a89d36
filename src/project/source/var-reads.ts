// Finds the vars that a Worker's own code reads. In doubt a name counts as read, which is the harmless mistake.
import { readFileSync, realpathSync, statSync } from "node:fs";
import path from "node:path";
import type { Node } from "@babel/types";
import { lineAt } from "../edit/text.ts";
import { ancestors, displayPath } from "../locate.ts";
import { sourceFiles } from "./files.ts";
import { nameOf, nodesIn, parseModule, spanOf } from "./syntax.ts";

const CODE_FILE = /\.([cm]?[jt]sx?|svelte|vue|astro)$/;
const TYPES_FILE = /\.d\.[cm]?ts$/;
const VAR_NAME = /^[A-Z][A-Z\d_]*$/;
const ENDINGS = ["", ".ts", ".tsx", ".mts", ".js", ".jsx", ".mjs", "/index.ts", "/index.js"];

/** Places are written as `file:line`. */
export interface VarReads {
  /** Each upper-case name that is read, with the first place that reads it. */
  named: Map<string, string>;
  /** A place that takes every var at once, as `{ ...env }` does. */
  whole: string | undefined;
}

/** Reads the project's source, and what that imports from other folders and from workspace packages. */
export function findVarReads(root: string, main: string | undefined): VarReads {
  const reads: VarReads = { named: new Map(), whole: undefined };
  const files = new Set(sourceFiles(root, main, CODE_FILE));
  for (const file of files) {
    if (TYPES_FILE.test(file)) continue;
    const text = readFileSync(file, "utf8");
    const place = (offset: number): string => `${displayPath(file)}:${lineAt(text, offset)}`;
    const note = (name: string | undefined, offset: number): void => {
      if (name && VAR_NAME.test(name) && !reads.named.has(name)) reads.named.set(name, place(offset));
    };
    const program = parseModule(file, text);
    if (!program) for (const word of text.matchAll(/\w+/g)) note(word[0], word.index);
    for (const node of program ? nodesIn(program) : []) {
      for (const key of keysReadBy(node)) note(textOf(key), spanOf(key).start);
      if (takesWholeEnv(node)) reads.whole ??= place(spanOf(node).start);
      const specifier = "source" in node ? nameOf(node.source) : undefined;
      for (const imported of specifier ? filesImported(file, specifier) : []) files.add(imported);
    }
  }
  return reads;
}

/** `env` goes by many names and through many helpers, so the object that a key is read from is not checked. */
function keysReadBy(node: Node): Node[] {
  switch (node.type) {
    case "MemberExpression":
    case "OptionalMemberExpression":
      return node.computed ? [] : [node.property];
    case "ObjectPattern":
      return node.properties.flatMap((entry) => ("key" in entry && !entry.computed ? [entry.key] : []));
    // A schema that `env` is parsed with, such as `{ PORT: z.string() }`.
    case "ObjectProperty":
      return node.value.type === "CallExpression" && !node.computed ? [node.key] : [];
    // As in SvelteKit's `$env/static/private`.
    case "ImportDeclaration":
      return node.source.value.startsWith(".")
        ? []
        : node.specifiers.flatMap((entry) => ("imported" in entry ? [entry.imported] : []));
    case "StringLiteral":
    case "TemplateElement":
      return [node];
    default:
      return [];
  }
}

function textOf(node: Node): string | undefined {
  return node.type === "TemplateElement" ? node.value.raw : nameOf(node);
}

function takesWholeEnv(node: Node): boolean {
  switch (node.type) {
    case "SpreadElement":
      return isEnv(node.argument);
    case "ForInStatement":
      return isEnv(node.right);
    case "CallExpression":
      return (
        node.callee.type === "MemberExpression" &&
        nameOf(node.callee.object) === "Object" &&
        node.arguments.some(isEnv)
      );
    case "ClassProperty":
    case "ObjectProperty":
      return nameOf(node.key) === "envVars" && isEnv(node.value);
    case "AssignmentExpression":
      return lastName(node.left) === "envVars" && isEnv(node.right);
    default:
      return false;
  }
}

/** Not `process.env`, which build scripts and the containers' own apps pass on all the time. */
function isEnv(node: Node | null | undefined): boolean {
  if (node?.type === "TSAsExpression") return isEnv(node.expression);
  return (
    lastName(node) === "env" && !(node?.type === "MemberExpression" && nameOf(node.object) === "process")
  );
}

function lastName(node: Node | null | undefined): string | undefined {
  return nameOf(node?.type === "MemberExpression" ? node.property : node);
}

function filesImported(importer: string, specifier: string): string[] {
  const folder = path.dirname(importer);
  if (specifier.startsWith(".")) {
    const target = path.resolve(folder, specifier);
    return [...ENDINGS.map((ending) => target + ending), target.replace(/js(x?)$/, "ts$1")]
      .filter((file) => CODE_FILE.test(file) && kindOf(file) === "file")
      .slice(0, 1);
  }
  const name = /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0];
  if (name === undefined || name === "cf-fleetctl") return [];
  const installed = [...ancestors(folder)]
    .map((parent) => path.join(parent, "node_modules", name))
    .find((candidate) => kindOf(candidate) === "folder");
  // A workspace's own package is a link that leads out of node_modules.
  const home = installed && realpathSync(installed);
  return home && !home.split(path.sep).includes("node_modules")
    ? sourceFiles(home, undefined, CODE_FILE)
    : [];
}

function kindOf(file: string): "file" | "folder" | undefined {
  try {
    return statSync(file).isDirectory() ? "folder" : "file";
  } catch {
    return undefined;
  }
}
