import { readFileSync } from "node:fs";
import type { ClassDeclaration, Node } from "@babel/types";
import { sourceFiles } from "./files.ts";
import { nameOf, nodesIn, parseModule } from "./syntax.ts";

/** A class's `defaultPort`, its own or inherited, if the source gives it as a number or as a constant of that file. */
export function defaultPortOf(root: string, main: string | undefined, className: string): number | undefined {
  const texts = sourceFiles(root, main).map((file) => ({ file, text: readFileSync(file, "utf8") }));
  const lineage = new Set([className]);
  for (const name of lineage) {
    for (const { file, text } of texts) {
      const program = text.includes(`class ${name}`) ? parseModule(file, text) : undefined;
      const nodes = program ? [...nodesIn(program)] : [];
      const declaration = nodes.find(
        (node): node is ClassDeclaration => node.type === "ClassDeclaration" && nameOf(node.id) === name,
      );
      if (!declaration) continue;
      const field = declaration.body.body.find(
        (member) => "key" in member && nameOf(member.key) === "defaultPort",
      );
      if (field) return field.type === "ClassProperty" ? numberOf(field.value, nodes) : undefined;
      const parent = nameOf(declaration.superClass);
      if (parent !== undefined) lineage.add(parent);
    }
  }
  return undefined;
}

function numberOf(value: Node | null | undefined, nodes: Node[]): number | undefined {
  const constant = nodes.find(
    (node) =>
      node.type === "VariableDeclarator" && value?.type === "Identifier" && nameOf(node.id) === value.name,
  );
  const literal = constant?.type === "VariableDeclarator" ? constant.init : value;
  return literal?.type === "NumericLiteral" ? literal.value : undefined;
}
