// Finds where to add the line that routes /_fleet/ to the fleet. If that is not certain, it finds nothing.
import type { Node, Program } from "@babel/types";
import { endOfLine, indentAt, startsLine } from "../../project/edit/text.ts";
import { memberOf, nameOf, spanOf } from "../../project/source/syntax.ts";

export interface RoutePlace {
  /** The new line goes after the line that ends here. */
  offset: number;
  indent: string;
  statement: string;
}

export function handlerRoute(fleet: string, request: string): string {
  return `if (new URL(${request}.url).pathname.startsWith("/_fleet/")) return ${fleet}.fetch(${request});`;
}

export function findRoutePlace(program: Program, text: string, fleet: string): RoutePlace | undefined {
  const statements = program.body.map(
    (node) => (node.type === "ExportNamedDeclaration" && node.declaration) || node,
  );

  function within(node: Node | null | undefined, seen: string[] = []): RoutePlace | undefined {
    switch (node?.type) {
      case "TSSatisfiesExpression":
      case "TSAsExpression":
        return within(node.expression, seen);
      case "Identifier":
        return seen.includes(node.name) ? undefined : declared(node.name, [...seen, node.name]);
      case "ObjectExpression":
        return node.properties.at(-1)?.type === "SpreadElement"
          ? undefined
          : within(memberOf(node, "fetch"), seen);
      case "ClassDeclaration":
        return within(
          node.body.body.find((member) => member.type === "ClassMethod" && nameOf(member.key) === "fetch"),
        );
      case "MemberExpression":
        return nameOf(node.property) === "fetch" ? within(node.object, seen) : undefined;
      case "ObjectMethod":
      case "ClassMethod":
      case "FunctionDeclaration":
      case "FunctionExpression":
      case "ArrowFunctionExpression": {
        const request = nameOf(node.params[0]);
        const first = node.body.type === "BlockStatement" ? node.body.body[0] : undefined;
        const mayReturnPromise = node.async || !node.returnType;
        if (!request || !first || !mayReturnPromise) return undefined;
        return after(spanOf(node.body).start + 1, first, handlerRoute(fleet, request));
      }
      default:
        return undefined;
    }
  }

  function declared(name: string, seen: string[]): RoutePlace | undefined {
    for (const statement of statements) {
      if ("id" in statement && nameOf(statement.id) === name) return within(statement, seen);
      if (statement.type !== "VariableDeclaration") continue;
      const value = statement.declarations.find(({ id }) => nameOf(id) === name)?.init;
      if (!value) continue;
      if (value.type !== "NewExpression" || !nameOf(value.callee)?.endsWith("Hono"))
        return within(value, seen);
      // Straight after the app is made, and so ahead of its middleware and catch-all routes.
      const route = `${name}.all("/_fleet/*", (c) => ${fleet}.fetch(c.req.raw));`;
      return after(spanOf(statement).end, program, route);
    }
    return undefined;
  }

  /** A line of its own after `offset`, indented like `model`, if nothing but a comment follows on that line. */
  function after(offset: number, model: Node, statement: string): RoutePlace | undefined {
    const end = endOfLine(text, offset);
    const { start } = spanOf(model);
    const isClear = /^\s*(\/\/.*)?$/.test(text.slice(offset, end)) && startsLine(text, start);
    return isClear ? { offset: end, indent: indentAt(text, start), statement } : undefined;
  }

  return within(program.body.find((node) => node.type === "ExportDefaultDeclaration")?.declaration);
}
