import { parse } from "@babel/parser";
import type { Node, ObjectExpression, Program } from "@babel/types";
import type { Span } from "../edit/text.ts";

export const SOURCE_FILE = /\.m?[jt]sx?$/;

export function isTypeScript(file: string): boolean {
  return /\.m?tsx?$/.test(file);
}

/** Nothing for a file that is not a module in JavaScript or TypeScript. */
export function parseModule(file: string, text: string): Program | undefined {
  if (!SOURCE_FILE.test(file)) return undefined;
  const jsx = /\.m?ts$/.test(file) ? [] : (["jsx"] as const);
  try {
    return parse(text, { sourceType: "module", plugins: ["typescript", "decorators", ...jsx] }).program;
  } catch {
    return undefined;
  }
}

export function* nodesIn(node: Node): Generator<Node> {
  yield node;
  for (const child of childrenOf(node)) yield* nodesIn(child);
}

export function childrenOf(node: Node): Node[] {
  return Object.values(node)
    .flat()
    .filter((child) => typeof child?.type === "string");
}

export function spanOf(node: Node): Span {
  return { start: node.start ?? 0, end: node.end ?? 0 };
}

export function nameOf(node: Node | null | undefined): string | undefined {
  return node?.type === "Identifier" ? node.name : node?.type === "StringLiteral" ? node.value : undefined;
}

/** A property's value, or the method of that name. */
export function memberOf(object: ObjectExpression, name: string): Node | undefined {
  const member = object.properties.findLast(
    (entry) => entry.type !== "SpreadElement" && nameOf(entry.key) === name,
  );
  return member?.type === "ObjectProperty" ? member.value : member;
}

/** Rewrites a statement with the quotes and semicolons that `program` uses. */
export function inStyleOf(program: Program, text: string): (statement: string) => string {
  const nodes = [...nodesIn(program)];
  const literal = nodes.find((node) => node.type === "StringLiteral");
  const statement = nodes.find((node) =>
    /^(Import|Variable)Declaration$|^(Return|Expression)Statement$/.test(node.type),
  );
  const hasSingleQuotes = literal !== undefined && text[spanOf(literal).start] === "'";
  const lacksSemicolons = statement !== undefined && text[spanOf(statement).end - 1] !== ";";
  return (line) => {
    const quoted = hasSingleQuotes && !line.includes("'") ? line.replaceAll('"', "'") : line;
    return lacksSemicolons ? quoted.replace(/;$/, "") : quoted;
  };
}

/** The values that a module exports by name. `export *` may add more. */
export function exportedNames(program: Program): string[] {
  return program.body.flatMap((node) =>
    node.type === "ExportNamedDeclaration" && node.exportKind !== "type"
      ? [...node.specifiers.map(({ exported }) => exported), ...declaredBy(node.declaration)].flatMap(
          (name) => nameOf(name) ?? [],
        )
      : [],
  );
}

function declaredBy(declaration: Node | null | undefined): (Node | null | undefined)[] {
  if (declaration?.type === "VariableDeclaration")
    return declaration.declarations.flatMap(({ id }) => [...nodesIn(id)]);
  return declaration && "id" in declaration ? [declaration.id] : [];
}
