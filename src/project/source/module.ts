// A parsed source file that can answer where a node is, and what a name in it refers to.
import type { Identifier, Node, Program, VariableDeclarator } from "@babel/types";
import { lineAt } from "../edit/text.ts";
import { displayPath } from "../locate.ts";
import { childrenOf, inStyleOf, nameOf, nodesIn, parseModule, spanOf } from "./syntax.ts";

/** These change an expression's type, and not its value. */
const CASTS = new Set(["TSAsExpression", "TSSatisfiesExpression", "TSNonNullExpression"]);

/** The types of the nodes that are functions. */
export const FUNCTION = /^(Arrow)?Function(Declaration|Expression)$|Method$/;

export interface Import {
  from: string;
  /** The name that the other module exports. */
  name: string;
}

export class SourceModule {
  readonly file: string;
  readonly text: string;
  readonly program: Program;
  readonly nodes: Node[];
  readonly #parents = new Map<Node, Node>();

  /** Nothing for a file that is not a module in JavaScript or TypeScript. */
  static parse(file: string, text: string): SourceModule | undefined {
    const program = parseModule(file, text);
    return program && new SourceModule(file, text, program);
  }

  private constructor(file: string, text: string, program: Program) {
    this.file = file;
    this.text = text;
    this.program = program;
    this.nodes = [...nodesIn(program)];
    for (const node of this.nodes) for (const child of childrenOf(node)) this.#parents.set(child, node);
  }

  textOf(node: Node): string {
    const { start, end } = spanOf(node);
    return this.text.slice(start, end);
  }

  lineOf(node: Node): number {
    return lineAt(this.text, spanOf(node).start);
  }

  /** Such as `src/index.ts:12`. */
  placeOf(node: Node): string {
    return `${displayPath(this.file)}:${this.lineOf(node)}`;
  }

  parentOf(node: Node): Node | undefined {
    return this.#parents.get(node);
  }

  /** The nearest node around this one whose type matches. */
  enclosing(node: Node, type: RegExp): Node | undefined {
    const parent = this.parentOf(node);
    return !parent || type.test(parent.type) ? parent : this.enclosing(parent, type);
  }

  /** Gives code the quotes and semicolons of this file. */
  styled(code: string): string {
    return inStyleOf(this.program, this.text)(code);
  }

  /** Whether `export` stands before a variable's or a function's declaration. */
  isExported(declaration: Node): boolean {
    const statement = declaration.type === "VariableDeclarator" ? this.parentOf(declaration) : declaration;
    return /^Export/.test(this.parentOf(statement as Node)?.type ?? "");
  }

  /** The type that is written for a variable, a parameter, a field, a cast or a function's result. */
  typeOf(node: Node): Node | undefined {
    if (node.type === "VariableDeclarator") return this.typeOf(node.id);
    if (node.type === "AssignmentPattern") return this.typeOf(node.left);
    const type =
      "returnType" in node ? node.returnType : "typeAnnotation" in node ? node.typeAnnotation : null;
    return (type?.type === "TSTypeAnnotation" ? type.typeAnnotation : type) ?? undefined;
  }

  withoutCasts(node: Node): Node {
    return "expression" in node && CASTS.has(node.type) ? this.withoutCasts(node.expression as Node) : node;
  }

  /** The expression with any casts around it. */
  withCasts(node: Node): Node {
    const parent = this.parentOf(node);
    return parent && CASTS.has(parent.type) ? this.withCasts(parent) : node;
  }

  /** The call of which `node` is the callee. */
  callOf(node: Node): Extract<Node, { type: "CallExpression" }> | undefined {
    const parent = this.parentOf(node);
    return parent?.type === "CallExpression" && parent.callee === node ? parent : undefined;
  }

  importOf(node: Node | null | undefined): Import | undefined {
    if (node?.type === "MemberExpression") {
      const whole = this.importOf(node.object);
      return whole?.name === "*" ? { from: whole.from, name: keyOf(node) ?? "" } : undefined;
    }
    const declaration = node?.type === "Identifier" ? this.declarationOf(node) : undefined;
    const statement = declaration && this.parentOf(declaration);
    if (statement?.type !== "ImportDeclaration") return undefined;
    const name = declaration?.type === "ImportSpecifier" ? nameOf(declaration.imported) : undefined;
    const other = declaration?.type === "ImportNamespaceSpecifier" ? "*" : "default";
    return { from: statement.source.value, name: name ?? other };
  }

  /** The `const` that a name refers to, if it declares that name alone. */
  constantOf(node: Node | null | undefined): VariableDeclarator | undefined {
    const declaration = node?.type === "Identifier" ? this.declarationOf(node) : undefined;
    if (declaration?.type !== "VariableDeclarator" || declaration.id.type !== "Identifier") return undefined;
    const statement = this.parentOf(declaration);
    return statement?.type === "VariableDeclaration" && statement.kind === "const" ? declaration : undefined;
  }

  /** The expression behind casts and constants. */
  resolve(node: Node, depth = 0): Node {
    const inner = this.withoutCasts(node);
    const next = this.constantOf(inner)?.init;
    return next && depth < 20 ? this.resolve(next, depth + 1) : inner;
  }

  /** The import specifier, variable, parameter or class that has this name in the nearest scope around `place`. */
  declarationOf(identifier: Identifier, place: Node = identifier): Node | undefined {
    for (let scope = this.parentOf(place); scope; scope = this.parentOf(scope)) {
      const found = declarationsIn(scope).find((declaration) =>
        namesOf(declaration).includes(identifier.name),
      );
      if (found) return found;
    }
    return undefined;
  }

  /** Every use of what `declaration` declares. */
  referencesTo(declaration: Node): Identifier[] {
    const names = namesOf(declaration);
    const own = new Set<Node>(namedBy(declaration));
    return this.nodes.filter(
      (node): node is Identifier =>
        node.type === "Identifier" &&
        names.includes(node.name) &&
        !own.has(node) &&
        !this.#isKey(node) &&
        this.declarationOf(node) === declaration,
    );
  }

  /** Whether the identifier names a property, or another module's export, and so no variable of this one. */
  #isKey(node: Node): boolean {
    const parent = this.parentOf(node);
    if (parent?.type === "ImportSpecifier") return true;
    if (parent?.type === "ExportSpecifier") {
      const statement = this.parentOf(parent);
      return parent.local !== node || Boolean(statement && "source" in statement && statement.source);
    }
    if (!parent || ("computed" in parent && parent.computed)) return false;
    return ("property" in parent && parent.property === node) || ("key" in parent && parent.key === node);
  }
}

/** The name of the property in `a.b`, `a?.b` or `a["b"]`. */
export function keyOf(node: Node | null | undefined): string | undefined {
  if (node?.type !== "MemberExpression" && node?.type !== "OptionalMemberExpression") return undefined;
  return node.computed && node.property.type !== "StringLiteral" ? undefined : nameOf(node.property);
}

function declarationsIn(scope: Node): Node[] {
  if ("params" in scope) return scope.params;
  if (scope.type === "CatchClause") return scope.param ? [scope.param] : [];
  const statements = scope.type === "SwitchStatement" ? scope.cases.flatMap(childrenOf) : childrenOf(scope);
  return statements.flatMap((statement): Node[] => {
    const inner = (statement.type === "ExportNamedDeclaration" && statement.declaration) || statement;
    if (inner.type === "VariableDeclaration") return inner.declarations;
    if (inner.type === "ImportDeclaration") return inner.specifiers;
    return inner.type === "ClassDeclaration" || inner.type === "FunctionDeclaration" ? [inner] : [];
  });
}

function namesOf(declaration: Node): string[] {
  return namedBy(declaration).map(({ name }) => name);
}

function namedBy(node: Node | null | undefined): Identifier[] {
  switch (node?.type) {
    case undefined:
      return [];
    case "Identifier":
      return [node];
    case "ObjectPattern":
      return node.properties.flatMap((entry) => namedBy(entry.type === "RestElement" ? entry : entry.value));
    case "ArrayPattern":
      return node.elements.flatMap(namedBy);
    case "AssignmentPattern":
      return namedBy(node.left);
    case "RestElement":
      return namedBy(node.argument);
    case "TSParameterProperty":
      return namedBy(node.parameter);
    default:
      return namedBy(node && ("local" in node ? node.local : "id" in node ? (node.id as Node) : undefined));
  }
}
