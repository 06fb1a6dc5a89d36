// Finds each place where the Worker's code takes a stub of the adopted class, and what it does with the stub.
import type { CallExpression, Node } from "@babel/types";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { nameOf, spanOf } from "../../project/source/syntax.ts";
import { CONTAINERS_PACKAGE } from "./container-class.ts";
import { startsPlainly } from "./copy-class.ts";
import { type Edit, replace, rewrap } from "./edits.ts";

/** The name that `getContainer` uses when it is given none. */
export const SINGLETON = "cf-singleton-container";
const PORT_HEADER = "cf-container-target-port";
/** What `fleet.stub` has besides the class's own methods. */
const STUB_METHODS = [
  "fetch",
  "containerFetch",
  "getState",
  "renewActivityTimeout",
  "schedule",
  "listSchedules",
  "deleteSchedules",
];

/** Which container a use means. Of a name that is worked out at run time, only the beginning may be known. */
export type Target =
  | { kind: "random" }
  | { kind: "fixed"; name: string }
  | { kind: "named"; prefix: string }
  /** A new id, or no container at all. */
  | { kind: "other" };

export interface Use {
  module: SourceModule;
  node: Node;
  target: Target;
  /** Whether the code stops the container. */
  stops: boolean;
  /** Why it cannot be rewritten safely. */
  obstacle: string | undefined;
  /** The expression that takes the fleet's stub. */
  code(fleet: string): string;
  edits(fleet: string): Edit[];
}

export interface Adopted {
  className: string;
  bindings: string[];
  /** The names of the class's own members. */
  methods: string[];
}

const ANY_NAME: Target = { kind: "named", prefix: "" };

export function findUses(module: SourceModule, adopted: Adopted): Use[] {
  const finder = new UseFinder(module, adopted);
  const uses = module.nodes.flatMap((node) => finder.useAt(node) ?? []);
  // An id is part of the use that takes its stub.
  return uses.filter(({ node }) => !finder.ids.has(node));
}

class UseFinder {
  /** The bindings in calls of `idFromName` that belong to a use. */
  readonly ids = new Set<Node>();
  readonly #module: SourceModule;
  readonly #adopted: Adopted;
  readonly #portObstacle: string | undefined;

  constructor(module: SourceModule, adopted: Adopted) {
    this.#module = module;
    this.#adopted = adopted;
    const loose = module.nodes.find(
      (node) =>
        (node.type === "StringLiteral" && node.value.toLowerCase() === PORT_HEADER) ||
        (this.#helperOf(node) === "switchPort" &&
          keyOf((module.parentOf(node) as CallExpression).callee) !== "fetch"),
    );
    this.#portObstacle =
      loose &&
      `${module.placeOf(loose)} chooses a port by a header, which a fleet ignores. Write stub.fetch(request, { port }).`;
  }

  useAt(node: Node): Use | undefined {
    const module = this.#module;
    const parent = module.parentOf(node);
    const name = nameOf(node) ?? "";
    const isDestructured =
      parent?.type === "ObjectProperty" &&
      parent.key === node &&
      module.parentOf(parent)?.type === "ObjectPattern";
    const isQuoted =
      node.type === "StringLiteral" && !keyOf(parent) && !/^TS|Property$/.test(parent?.type ?? "");
    const isExport =
      keyOf(node) === this.#adopted.className && "object" in node && keyOf(node.object) === "exports";
    if (isExport || (this.#adopted.bindings.includes(name) && (isDestructured || isQuoted)))
      return this.#unknown(node, "env");
    return this.#isBinding(node) ? this.#useOfBinding(node) : undefined;
  }

  #isBinding(node: Node | null | undefined): node is Node & { object: Node } {
    return this.#adopted.bindings.includes(keyOf(node) ?? "");
  }

  #helperOf(node: Node | undefined): string | undefined {
    const imported = node?.type === "CallExpression" ? this.#module.importOf(node.callee) : undefined;
    return imported?.from === CONTAINERS_PACKAGE ? imported.name : undefined;
  }

  #useOfBinding(binding: Node & { object: Node }): Use {
    const module = this.#module;
    const env = module.textOf(binding.object);
    const outer = module.withCasts(binding);
    const parent = module.parentOf(outer) as Node;
    if (parent.type === "CallExpression" && parent.arguments[0] === outer) {
      const helper = this.#helperOf(parent);
      if (helper === "getContainer") return this.#named(binding, parent, parent.arguments[1]);
      if (helper === "getRandom" || helper === "loadBalance") return this.#random(binding, parent);
    }
    const call = module.callOf(parent);
    const [argument, options] = call?.arguments ?? [];
    const method = keyOf(parent);
    if (call && argument && !options) {
      if (method === "getByName") return this.#named(binding, call, argument);
      if (method === "get") return this.#byId(binding, call, argument);
    }
    const isTest = /^(UnaryExpression|IfStatement)$/.test(parent.type);
    return this.#unknown(binding, env, isTest || method === "newUniqueId" ? { kind: "other" } : ANY_NAME);
  }

  #unknown(node: Node, env: string, target: Target = ANY_NAME): Use {
    return {
      module: this.#module,
      node,
      target,
      stops: false,
      obstacle: "Init cannot follow what this does with the binding.",
      code: (fleet) => `${fleet}.stub(${env}, name)`,
      edits: () => [],
    };
  }

  #random(binding: Node & { object: Node }, call: CallExpression): Use {
    const module = this.#module;
    const parent = module.parentOf(call);
    const node = parent?.type === "AwaitExpression" ? parent : call;
    const { calls, obstacle, edits } = this.#callsOn(node, false);
    // Several calls on one stub went to one container, which takes a session.
    const session = calls === 1 ? "" : ", crypto.randomUUID()";
    const code = (fleet: string): string => `${fleet}.stub(${module.textOf(binding.object)}${session})`;
    return {
      module,
      node,
      target: { kind: "random" },
      stops: false,
      obstacle: node === call ? "The promise of the stub is not awaited here." : obstacle,
      code,
      edits: (fleet) => [replace(node, code(fleet)), ...edits],
    };
  }

  /** `binding.get(id)`, where the id comes from `idFromName`, there or in a constant that serves nothing else. */
  #byId(binding: Node & { object: Node }, get: CallExpression, id: Node): Use {
    const module = this.#module;
    const constant = module.constantOf(id);
    const made = constant ? constant.init : id;
    const env = module.textOf(binding.object);
    if (made?.type !== "CallExpression" || !("object" in made.callee)) return this.#unknown(binding, env);
    const [name] = made.arguments;
    if (keyOf(made.callee) === "newUniqueId") return this.#unknown(binding, env, { kind: "other" });
    if (keyOf(made.callee) !== "idFromName" || !name || !this.#isBinding(made.callee.object))
      return this.#unknown(binding, env);
    this.ids.add(made.callee.object);
    const use = this.#named(binding, get, name);
    if (!constant) return use;
    const isSole =
      module.referencesTo(constant).length === 1 &&
      !("typeAnnotation" in constant.id && constant.id.typeAnnotation);
    const { edits } = this.#named(binding, get, id);
    return {
      ...use,
      obstacle:
        use.obstacle ?? (isSole ? undefined : `The id ${nameOf(id)} is used for more than this stub.`),
      edits: (fleet) => [...rewrap(made, name, "", ""), ...edits(fleet)],
    };
  }

  #named(binding: Node & { object: Node }, call: CallExpression, name: Node | undefined): Use {
    const module = this.#module;
    const parent = module.parentOf(call);
    const { stops, obstacle, edits } = this.#callsOn(
      parent?.type === "AwaitExpression" ? parent : call,
      true,
    );
    const opening = (fleet: string): string => `${fleet}.stub(${module.textOf(binding.object)}, `;
    const code = (fleet: string): string => `${opening(fleet)}${name ? module.textOf(name) : '"singleton"'})`;
    return {
      module,
      node: call,
      target: name ? targetOf(module.resolve(name)) : { kind: "fixed", name: SINGLETON },
      stops,
      obstacle,
      code,
      edits: (fleet) => [
        ...(name ? rewrap(call, name, opening(fleet), ")") : [replace(call, code(fleet))]),
        ...edits,
      ],
    };
  }

  /** Checks every call on the stub that `node` gives. */
  #callsOn(
    node: Node,
    isNamed: boolean,
  ): { calls: number; stops: boolean; obstacle?: string; edits: Edit[] } {
    const module = this.#module;
    const holder = module.parentOf(node);
    const isConstant = holder?.type === "VariableDeclarator" && module.constantOf(holder.id) === holder;
    const isKept = isConstant && !("typeAnnotation" in holder.id && holder.id.typeAnnotation);
    const isExported =
      isConstant && module.parentOf(module.parentOf(holder) as Node)?.type === "ExportNamedDeclaration";
    const references = isKept && !isExported ? module.referencesTo(holder) : [node];
    const result = { calls: 0, stops: false, obstacle: this.#portObstacle, edits: [] as Edit[] };
    for (const reference of references) {
      const member = module.parentOf(reference) as Node;
      const method = keyOf(member) ?? "";
      const call = module.callOf(member);
      const place = module.placeOf(reference);
      result.calls += isRepeatable(module, reference, node) ? 2 : 1;
      if (!call || !("property" in member)) {
        result.calls += 1;
        result.obstacle ??= `At ${place} the stub is used for more than a call, which init cannot follow.`;
      } else if (startsPlainly(method, call.arguments)) {
        result.edits.push({ start: spanOf(member.property).start, end: spanOf(call).end, text: "start()" });
      } else if (isNamed && (method === "stop" || method === "destroy") && call.arguments.length === 0) {
        result.stops = true;
        result.edits.push(replace(member.property, "stop"));
      } else if (STUB_METHODS.includes(method) || this.#adopted.methods.includes(method)) {
        result.edits.push(...this.#withoutSwitchPort(call));
      } else {
        const advice = method.startsWith("start")
          ? "gives start options, which a fleet takes only from the fields of its class."
          : `calls ${method}, which a fleet's stub does not have in this form.`;
        result.obstacle ??= `${place} ${advice}`;
      }
    }
    return result;
  }

  #withoutSwitchPort({ arguments: [first] }: CallExpression): Edit[] {
    if (first?.type !== "CallExpression" || this.#helperOf(first) !== "switchPort") return [];
    const [request, port] = first.arguments;
    return request && port ? rewrap(first, request, "", `, { port: ${this.#module.textOf(port)} }`) : [];
  }
}

/** Whether `reference` is in a loop or a function that `origin` is outside of. */
function isRepeatable(module: SourceModule, reference: Node, origin: Node): boolean {
  for (let node = module.parentOf(reference); node; node = module.parentOf(node)) {
    if (spanOf(node).start <= spanOf(origin).start) return false;
    if (/^(For|While|DoWhile)|Function|Method$/.test(node.type)) return true;
  }
  return false;
}

function targetOf(name: Node): Target {
  if (name.type === "StringLiteral") return { kind: "fixed", name: name.value };
  if (name.type !== "TemplateLiteral") return ANY_NAME;
  const prefix = name.quasis[0]?.value.cooked ?? "";
  return name.expressions.length === 0 ? { kind: "fixed", name: prefix } : { kind: "named", prefix };
}
