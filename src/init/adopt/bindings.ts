// Finds each place where a module reads the adopted class's binding, also through a constant that holds it.
import type { Node, VariableDeclarator } from "@babel/types";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { nameOf } from "../../project/source/syntax.ts";
import { helperOf, memberName } from "./container-class.ts";

export interface BindingRead {
  node: Node;
  /** The code for the `env` that holds the binding, if that can be written at `node`. */
  env: string | undefined;
}

export function findReads(module: SourceModule, bindings: string[], className: string): BindingRead[] {
  return module.nodes.flatMap((node): BindingRead[] => {
    const parent = module.parentOf(node) as Node;
    if ("object" in node && node.object && bindings.includes(keyOf(node) ?? "")) {
      if (node.type !== "MemberExpression") return [{ node, env: undefined }];
      const alias = localConstant(module, module.parentOf(module.withCasts(node)));
      return alias?.id.type === "Identifier"
        ? throughAlias(module, alias, alias.id.name, node.object)
        : [{ node, env: module.textOf(node.object) }];
    }
    if (node.type === "ObjectProperty" && parent.type === "ObjectPattern") {
      if (!bindings.includes(memberName(node) ?? "")) return [];
      const alias = localConstant(module, module.parentOf(parent));
      const hasRest = parent.properties.some(({ type }) => type === "RestElement");
      return alias?.init && node.value.type === "Identifier" && !hasRest
        ? throughAlias(module, alias, node.value.name, alias.init)
        : [{ node, env: undefined }];
    }
    const isQuoted =
      node.type === "StringLiteral" &&
      bindings.includes(node.value) &&
      !keyOf(parent) &&
      !/^TS(?!As|Satisfies)/.test(parent.type) &&
      !("key" in parent && parent.key === node);
    const isExport = "object" in node && keyOf(node) === className && keyOf(node.object) === "exports";
    return isQuoted || isExport || isChosenAtRunTime(module, node) ? [{ node, env: undefined }] : [];
  });
}

function localConstant(module: SourceModule, node: Node | undefined): VariableDeclarator | undefined {
  if (node?.type !== "VariableDeclarator" || module.isExported(node)) return undefined;
  const statement = module.parentOf(node);
  return statement?.type === "VariableDeclaration" && statement.kind === "const" ? node : undefined;
}

function throughAlias(module: SourceModule, alias: Node, name: string, env: Node): BindingRead[] {
  return module
    .referencesTo(alias)
    .filter((reference) => reference.name === name)
    .map((node) => ({ node, env: meansTheSameAt(module, env, node) ? module.textOf(env) : undefined }));
}

/** Whether a path such as `c.env` could be written at `place` too. */
function meansTheSameAt(module: SourceModule, path: Node, place: Node): boolean {
  const node = module.withoutCasts(path);
  if (node.type === "MemberExpression") return !node.computed && meansTheSameAt(module, node.object, place);
  if (node.type === "ThisExpression") return ownerOfThis(module, node) === ownerOfThis(module, place);
  return node.type === "Identifier" && module.declarationOf(node) === module.declarationOf(node, place);
}

function ownerOfThis(module: SourceModule, node: Node): Node | undefined {
  return module.enclosing(node, /^(Function|Class)(Declaration|Expression)$|Method$/);
}

/** `env[name]`, used as the binding of a Durable Object. It may be the adopted one. */
function isChosenAtRunTime(module: SourceModule, node: Node): boolean {
  if (node.type !== "MemberExpression" || keyOf(node) !== undefined || !node.computed) return false;
  const object = module.withoutCasts(node.object);
  if (!/env$/i.test(keyOf(object) ?? nameOf(object) ?? "")) return false;
  const holder = module.parentOf(module.withCasts(node));
  const references = holder?.type === "VariableDeclarator" ? module.referencesTo(holder) : [node];
  return references.some((reference) => {
    const value = module.withCasts(reference);
    const parent = module.parentOf(value);
    const isArgument = parent?.type === "CallExpression" && parent.arguments[0] === value;
    return /^(idFromName|getByName)$/.test(keyOf(parent) ?? "") || (isArgument && helperOf(module, parent));
  });
}

/** Where the code gives another object a property with the binding's name. That object would pass for `env`. */
export function findLookalike(module: SourceModule, bindings: string[]): Node | undefined {
  return module.nodes.find((node) => {
    if (node.type === "AssignmentExpression") return bindings.includes(keyOf(node.left) ?? "");
    if (node.type === "TSParameterProperty") return bindings.includes(nameOf(node.parameter) ?? "");
    if (node.type !== "ObjectProperty" && node.type !== "ClassProperty") return false;
    return (
      bindings.includes(memberName(node) ?? "") &&
      module.parentOf(node)?.type !== "ObjectPattern" &&
      !/Literal$|^(Unary|Binary)Expression$/.test(node.value?.type ?? "")
    );
  });
}
