// Which container a use means, as far as the source says.
import type { Node } from "@babel/types";
import { keyOf, type SourceModule } from "../../project/source/module.ts";

/** The name that `getContainer` uses when it is given none. */
export const SINGLETON = "cf-singleton-container";

export type Target =
  | { kind: "random" }
  | { kind: "fixed"; name: string }
  /** A name that is worked out at run time. Only its beginning may be known. */
  | { kind: "named"; prefix: string; orSingleton?: true }
  /** A new id, which no other code can name. */
  | { kind: "new" }
  /** The code mentions the binding, and reaches no container. */
  | { kind: "none" };

/** A name of which nothing is known, and which may also be missing. */
export const ANY_NAME: Target = { kind: "named", prefix: "", orSingleton: true };

export function targetOf(module: SourceModule, expression: Node): Target {
  const name = module.resolve(expression);
  if (name.type === "StringLiteral") return { kind: "fixed", name: name.value };
  if (name.type === "TemplateLiteral") {
    const prefix = name.quasis[0]?.value.cooked ?? "";
    return name.expressions.length === 0 ? { kind: "fixed", name: prefix } : { kind: "named", prefix };
  }
  if (name.type !== "BinaryExpression" || name.operator !== "+") return { kind: "named", prefix: "" };
  const start = targetOf(module, name.left);
  return start.kind === "fixed" ? { kind: "named", prefix: start.name } : start;
}

export function mayMeet(a: Target, b: Target): boolean {
  if (a.kind === "fixed" && b.kind === "fixed") return a.name === b.name;
  if (a.kind === "named" && b.kind === "named")
    return a.prefix.startsWith(b.prefix) || b.prefix.startsWith(a.prefix);
  if (a.kind === "fixed" && b.kind === "named")
    return a.name === SINGLETON ? b.orSingleton === true : a.name.startsWith(b.prefix);
  return a.kind === "named" && b.kind === "fixed" && mayMeet(b, a);
}

/** Members that give a string on the objects that names usually come from. `param` is Hono's. */
const GIVES_STRING =
  /^(url|path|pathname|hostname|param|randomUUID|toString|toLowerCase|slice|substring|replace|trim|join)$/;

/** False unless the source shows that the expression is never `undefined`. */
export function isString(module: SourceModule, expression: Node): boolean {
  if (expression.type === "TSNonNullExpression") return true;
  const declaration = expression.type === "Identifier" ? module.declarationOf(expression) : undefined;
  const isOptional = declaration && "optional" in declaration && declaration.optional;
  if (module.typeOf(declaration ?? expression)?.type === "TSStringKeyword") return !isOptional;
  const node = module.constantOf(expression)?.init;
  if (node) return isString(module, node);
  switch (expression.type) {
    case "StringLiteral":
    case "TemplateLiteral":
    case "BinaryExpression":
      return true;
    case "LogicalExpression":
      return expression.operator !== "&&" && isString(module, expression.right);
    case "ConditionalExpression":
      return isString(module, expression.consequent) && isString(module, expression.alternate);
    default: {
      const member = expression.type === "CallExpression" ? expression.callee : expression;
      return member.type === "MemberExpression" && GIVES_STRING.test(keyOf(member) ?? "");
    }
  }
}
