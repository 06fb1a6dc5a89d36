// Follows a stub from where the code takes it, through variables and the project's functions, to each call on it.
import type { CallExpression, Function as FunctionNode, Node } from "@babel/types";
import { FUNCTION, type SourceModule } from "../../project/source/module.ts";
import { nameOf, nodesIn, spanOf } from "../../project/source/syntax.ts";
import type { Site, Sources } from "./sources.ts";

/** A variable, parameter, result or cast that the stub passes through. Other values may pass through it too. */
export interface Junction extends Site {
  /** Every expression that gives it a value. */
  inputs: Node[];
  /** Its type, if that is written. */
  type: Node | undefined;
}

export class Flow {
  /** The calls of the stub's methods. */
  readonly calls: Site<CallExpression>[] = [];
  readonly junctions: Junction[] = [];
  /** The expressions whose value is the stub. */
  readonly values = new Set<Node>();
  /** Where the stub goes out of sight. */
  readonly escapes: Site[] = [];
  /** Whether one stub may get more than one call. */
  readonly isReused: boolean;
  readonly #sources: Sources;

  constructor(sources: Sources, module: SourceModule, origin: Node) {
    this.#sources = sources;
    this.isReused = this.#follow(module, origin) > 1;
  }

  /** Each step gives the number of calls on the stub from there on, with 2 standing for any more. */
  #follow(module: SourceModule, node: Node): number {
    if (this.values.has(node)) return 2;
    this.values.add(node);
    return this.#step(module, node) ?? this.#escape(module, node);
  }

  #step(module: SourceModule, node: Node): number | undefined {
    const parent = module.parentOf(node) as Node;
    switch (parent.type) {
      case "ExpressionStatement":
      case "UnaryExpression":
      case "IfStatement":
        return 0;
      case "AwaitExpression":
      case "TSNonNullExpression":
        return this.#follow(module, parent);
      case "TSAsExpression":
      case "TSSatisfiesExpression":
        this.#join(module, parent, [node]);
        return this.#follow(module, parent);
      case "ConditionalExpression":
        if (parent.test === node) return 0;
        this.#join(module, parent, [parent.consequent, parent.alternate]);
        return this.#follow(module, parent);
      case "VariableDeclarator":
        return this.#variable(module, parent);
      case "AssignmentExpression":
        if (parent.left.type !== "Identifier" || module.parentOf(parent)?.type !== "ExpressionStatement")
          return undefined;
        return this.#variable(module, module.declarationOf(parent.left));
      case "ReturnStatement":
      case "ArrowFunctionExpression":
        return this.#result(module, module.enclosing(node, FUNCTION) as FunctionNode);
      case "CallExpression":
        return this.#parameter(module, parent, node);
      case "MemberExpression": {
        const call = parent.object === node ? module.callOf(parent) : undefined;
        if (call) this.calls.push({ module, node: call });
        return call && 1;
      }
      default:
        return undefined;
    }
  }

  #escape(module: SourceModule, node: Node): number {
    this.escapes.push({ module, node });
    return 2;
  }

  #join(module: SourceModule, node: Node, inputs: (Node | null | undefined)[]): void {
    const isValue = (input: Node | null | undefined): input is Node =>
      Boolean(input) && input?.type !== "NullLiteral" && nameOf(input) !== "undefined";
    this.junctions.push({ module, node, inputs: inputs.filter(isValue), type: module.typeOf(node) });
  }

  #variable(module: SourceModule, declaration: Node | undefined): number | undefined {
    if (declaration?.type !== "VariableDeclarator" || declaration.id.type !== "Identifier") return undefined;
    const statement = module.parentOf(declaration);
    // A `var` can be read outside of its block.
    const isScoped = statement?.type === "VariableDeclaration" && /^(const|let)$/.test(statement.kind);
    if (!isScoped || module.isExported(declaration)) return undefined;
    return this.#holder(module, declaration, [declaration.init]);
  }

  #holder(module: SourceModule, declaration: Node, inputs: (Node | null | undefined)[]): number {
    let calls = 0;
    const assigned = [];
    for (const reference of module.referencesTo(declaration)) {
      const parent = module.parentOf(reference);
      if (parent?.type === "AssignmentExpression" && parent.left === reference) {
        assigned.push(parent.right);
        if (module.parentOf(parent)?.type !== "ExpressionStatement") this.#escape(module, parent);
      } else
        calls += this.#follow(module, reference) * (isRepeatable(module, reference, declaration) ? 2 : 1);
    }
    this.#join(module, declaration, [...inputs, ...assigned]);
    return calls;
  }

  #result(module: SourceModule, helper: FunctionNode): number | undefined {
    const callers = this.#sources.callsOf({ module, node: helper });
    if (!callers) return undefined;
    const returns = [...nodesIn(helper.body)].flatMap((node) =>
      node.type === "ReturnStatement" && module.enclosing(node, FUNCTION) === helper ? [node.argument] : [],
    );
    this.#join(module, helper, helper.body.type === "BlockStatement" ? returns : [helper.body]);
    return Math.max(0, ...callers.map((caller) => this.#follow(caller.module, caller.node)));
  }

  #parameter(module: SourceModule, call: CallExpression, argument: Node): number | undefined {
    const helper = this.#sources.functionOf({ module, node: call.callee });
    const callers = helper && this.#sources.callsOf(helper);
    const index = (call.arguments as Node[]).indexOf(argument);
    const parameter = helper?.node.params[index];
    if (!callers || parameter?.type !== "Identifier" || !helper) return undefined;
    if (callers.some(({ node }) => node.arguments.some(({ type }) => type === "SpreadElement")))
      return undefined;
    return this.#holder(
      helper.module,
      parameter,
      callers.map(({ node }) => node.arguments[index]),
    );
  }
}

/** Whether `reference` is in a loop or a function that `declaration` is outside of. */
function isRepeatable(module: SourceModule, reference: Node, declaration: Node): boolean {
  const repeated = module.enclosing(reference, /^(For|While|DoWhile)|Function|Method$/);
  return repeated !== undefined && spanOf(repeated).start > spanOf(declaration).start;
}
