// Finds each place where the Worker's code takes a stub of the adopted class, and how to take the fleet's instead.
import type { CallExpression, Node } from "@babel/types";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { nameOf, spanOf } from "../../project/source/syntax.ts";
import { type BindingRead, findLookalike, findReads } from "./bindings.ts";
import { type Adopted, checkFlow, inModule, type ModuleEdit } from "./calls.ts";
import { helperOf } from "./container-class.ts";
import { type Edit, replace, rewrap } from "./edits.ts";
import { Flow } from "./flow.ts";
import { usesPortHeader } from "./ports.ts";
import type { Site, Sources } from "./sources.ts";
import { ANY_NAME, isString, SINGLETON, type Target, targetOf } from "./targets.ts";

export interface Destination {
  /** The variable of the fleet. */
  fleet: string;
  isShared: boolean;
}

export interface Use extends Site {
  target: Target;
  /** Where the stub goes, if the use takes one. */
  flow: Flow | undefined;
  /** The names of the methods that are called on the stub. */
  methods: string[];
  /** Why it cannot be rewritten safely. */
  obstacle: string | undefined;
  /** The expression that takes the fleet's stub. */
  code(to: Destination): string;
  edits(to: Destination): ModuleEdit[];
}

/** A use, before the stub has been followed. */
interface Origin {
  node: Node;
  target: Target;
  obstacle?: string | undefined;
  code(to: Destination, isReused: boolean): string;
  /** Only where a stub is taken. */
  edits?(to: Destination, isReused: boolean): Edit[];
}

export function findUses(sources: Sources, adopted: Adopted): Use[] {
  const found = sources.all.flatMap((module) =>
    new OriginFinder(module, adopted)
      .find()
      .map((origin) => ({ module, origin, flow: origin.edits && new Flow(sources, module, origin.node) })),
  );
  const stubs = new Set(found.flatMap(({ flow }) => [...(flow?.values ?? [])]));
  const common = sources.all.map((module) => obstacleToAll(module, adopted)).find(Boolean);
  return found.map(({ module, origin, flow }) => {
    const { node, target } = origin;
    const verdict = flow && checkFlow(flow, stubs, adopted, target.kind !== "random");
    const isReused = flow?.isReused ?? true;
    return {
      module,
      node,
      target,
      flow,
      methods: verdict?.methods ?? [],
      obstacle: origin.obstacle ?? verdict?.obstacle ?? common,
      code: (to) => origin.code(to, isReused),
      edits: (to) => [
        ...inModule(module, origin.edits?.(to, isReused) ?? []),
        ...(verdict?.edits(to.fleet) ?? []),
      ],
    };
  });
}

function obstacleToAll(module: SourceModule, { bindings }: Adopted): string | undefined {
  const header = module.nodes.find((node) => usesPortHeader(module, node));
  if (header)
    return `${module.placeOf(header)} chooses a port by a header, which a fleet ignores. Write stub.fetch(request, { port }).`;
  const lookalike = findLookalike(module, bindings);
  return (
    lookalike &&
    `${module.placeOf(lookalike)} gives another object the binding's name, and a fleet's stub needs the Worker's own env.`
  );
}

class OriginFinder {
  readonly #module: SourceModule;
  readonly #reads: BindingRead[];

  constructor(module: SourceModule, { bindings, className }: Adopted) {
    this.#module = module;
    this.#reads = findReads(module, bindings, className);
  }

  find(): Origin[] {
    return this.#reads
      .flatMap((read) => this.#originAt(read) ?? [])
      .sort((a, b) => spanOf(a.node).start - spanOf(b.node).start);
  }

  #originAt(read: BindingRead): Origin | undefined {
    const module = this.#module;
    const { node, env } = read;
    const value = module.withCasts(node);
    const parent = module.parentOf(value) as Node;
    if (isTest(parent, value))
      return mention(node, "It only tests for the binding. Delete the test when you remove the old class.");
    const outer = parent.type === "CallExpression" ? parent : module.callOf(parent);
    if (env === undefined || outer?.arguments.some(({ type }) => type === "SpreadElement"))
      return unknown(read);
    if (parent.type === "CallExpression" && parent.arguments[0] === value) {
      const helper = helperOf(module, parent);
      if (helper === "getContainer") return this.#byHelper(env, parent);
      if (helper === "getRandom" || helper === "loadBalance") return this.#random(env, parent);
    }
    const call = module.callOf(parent);
    const [argument, options] = call?.arguments ?? [];
    const method = keyOf(parent);
    if (call && this.#makesId(call)) return this.#id(read, call);
    if (!call || !argument || options) return unknown(read);
    if (method === "getByName") return this.#named(env, call, argument);
    return (method === "get" && this.#byId(env, call, argument)) || unknown(read);
  }

  /** The method's name, if `node` calls one on the binding. */
  #methodOf(node: Node | null | undefined): string | undefined {
    if (node?.type !== "CallExpression" || node.callee.type !== "MemberExpression") return undefined;
    const object = this.#module.withoutCasts(node.callee.object);
    return this.#reads.some((read) => read.node === object) ? keyOf(node.callee) : undefined;
  }

  #makesId(node: Node | null | undefined): node is CallExpression {
    const count = node?.type === "CallExpression" ? node.arguments.length : undefined;
    return this.#methodOf(node) === (count === 0 ? "newUniqueId" : "idFromName");
  }

  /** What the code does with an id: the stubs that it takes, and the rest. */
  #usesOfId(made: Node): { gets: Node[]; others: Node[]; isPrinted: boolean } {
    const module = this.#module;
    const holder = module.parentOf(made);
    const isKept = holder?.type === "VariableDeclarator" && module.constantOf(holder.id) === holder;
    const references = isKept && !module.isExported(holder) ? module.referencesTo(holder) : [made];
    const isGet = (node: Node): boolean => this.#methodOf(module.parentOf(node)) === "get";
    const others = references.filter((node) => !isGet(node));
    const isPrinted = others.every((node) => {
      const parent = module.parentOf(node);
      return parent?.type === "TemplateLiteral" || /^(toString|name)$/.test(keyOf(parent) ?? "");
    });
    return { gets: references.filter(isGet), others, isPrinted };
  }

  /** An id that only serves to take stubs is part of those uses. */
  #id(read: BindingRead, made: CallExpression): Origin | undefined {
    const { others, isPrinted } = this.#usesOfId(made);
    const [name] = made.arguments;
    if (others.length === 0) return undefined;
    if (isPrinted)
      return mention(
        made,
        "It makes an id of the old class, which a fleet's containers do not have. Use the name in its place.",
      );
    return unknown(read, name ? targetOf(this.#module, name) : { kind: "new" });
  }

  /** The code for a name that nothing else has. The module may have a `crypto` of its own. */
  #newName(): string {
    const module = this.#module;
    const isTaken = module.nodes.some(
      (node) => node.type === "Identifier" && node.name === "crypto" && module.declarationOf(node),
    );
    return `${isTaken ? "self." : ""}crypto.randomUUID()`;
  }

  #random(env: string, call: CallExpression): Origin {
    const module = this.#module;
    const parent = module.parentOf(call);
    const node = parent?.type === "AwaitExpression" ? parent : call;
    // Several calls on one stub went to one container, which takes a session.
    const code: Origin["code"] = ({ fleet }, isReused) =>
      `${fleet}.stub(${env}${isReused ? `, ${this.#newName()}` : ""})`;
    const { start, end } = spanOf(node);
    // Without the `await`, `(await getRandom()).fetch()` needs no parentheses.
    const isWrapped = node.extra?.parenStart === start - 1 && module.text[end] === ")";
    const margin = Number(isWrapped && !/\w/.test(module.text[start - 2] ?? ""));
    return {
      node,
      target: { kind: "random" },
      code,
      edits: (to, isReused) => [{ start: start - margin, end: end + margin, text: code(to, isReused) }],
    };
  }

  #byHelper(env: string, call: CallExpression): Origin {
    const module = this.#module;
    const [, name] = call.arguments;
    const singleton = module.styled(`"${SINGLETON}"`);
    if (name && isString(module, name)) return this.#named(env, call, name);
    // `getContainer` takes a missing name for the singleton's, where a fleet would refuse the request.
    if (name) {
      const isSimple = !/^(Logical|Conditional|Assignment|Sequence|TSAs)Expression$/.test(name.type);
      const [before, after] = isSimple ? ["", ""] : ["(", ")"];
      return { ...this.#named(env, call, name, before, `${after} ?? ${singleton}`), target: ANY_NAME };
    }
    const code: Origin["code"] = ({ fleet, isShared }) =>
      `${fleet}.stub(${env}${isShared ? "" : `, ${singleton}`})`;
    const edits: Origin["edits"] = (to) => [replace(call, code(to, false))];
    return { node: call, target: { kind: "fixed", name: SINGLETON }, code, edits };
  }

  #named(env: string, call: CallExpression, name: Node, before = "", after = ""): Origin {
    const opening = ({ fleet }: Destination): string => `${fleet}.stub(${env}, ${before}`;
    return {
      node: call,
      target: targetOf(this.#module, name),
      code: (to) => `${opening(to)}${this.#module.textOf(name)}${after})`,
      edits: (to) => rewrap(call, name, opening(to), `${after})`),
    };
  }

  /** `binding.get(id)`, where the id is made there or in a constant. The name takes the id's place. */
  #byId(env: string, get: CallExpression, id: Node): Origin | undefined {
    const module = this.#module;
    const constant = module.constantOf(id);
    const made = constant ? constant.init : id;
    if (!this.#makesId(made)) return undefined;
    const [name] = made.arguments;
    const target: Target = name ? targetOf(module, name) : { kind: "new" };
    const session = name ? module.textOf(name) : this.#newName();
    const code: Origin["code"] = ({ fleet }) => `${fleet}.stub(${env}, ${session})`;
    const { gets, others, isPrinted } = this.#usesOfId(made);
    const origin = { node: get, target, code };
    if (!constant && !name) return { ...origin, edits: (to) => [replace(get, code(to, false))] };
    if (!constant && name) return this.#named(env, get, name);
    if (others.length > 0 && isPrinted && name && target.kind === "fixed") {
      const literal = module.textOf(module.resolve(name));
      return { ...origin, edits: ({ fleet }) => [replace(get, `${fleet}.stub(${env}, ${literal})`)] };
    }
    const isFree = others.length === 0 && (name !== undefined || gets.length === 1);
    const type = module.typeOf(constant as Node);
    return {
      ...origin,
      obstacle: isFree ? undefined : `The id ${nameOf(id)} is used for more than this stub.`,
      edits: ({ fleet }) => [
        ...(type ? [replace(type, "string")] : []),
        ...(name ? rewrap(made, name, "", "") : [replace(made, session)]),
        ...rewrap(get, id, `${fleet}.stub(${env}, `, ")"),
      ],
    };
  }
}

function isTest(parent: Node, value: Node): boolean {
  if (parent.type === "LogicalExpression") return parent.operator === "&&" && parent.left === value;
  return /^(Unary|Binary)Expression$/.test(parent.type) || ("test" in parent && parent.test === value);
}

function mention(node: Node, obstacle: string): Origin {
  return { node, target: { kind: "none" }, obstacle, code: () => "" };
}

function unknown({ node, env = "env" }: BindingRead, target = ANY_NAME): Origin {
  const obstacle = "Init cannot follow what this does with the binding.";
  return { node, target, obstacle, code: ({ fleet }) => `${fleet}.stub(${env}, name)` };
}
