// Checks that a fleet's stub can do what the code does with a stub, and finds the edits that this takes.
import type { CallExpression, MemberExpression, Node } from "@babel/types";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { isTypeScript, nameOf, nodesIn, spanOf } from "../../project/source/syntax.ts";
import { type Edit, replace, rewrap } from "./edits.ts";
import type { Flow, Junction } from "./flow.ts";
import { startsPlainly, switchedPort } from "./ports.ts";
import type { Site } from "./sources.ts";

/** What `fleet.stub` has besides the class's own methods. */
const STUB_METHODS = /^(fetch|containerFetch|getState|renewActivityTimeout|schedule|(list|delete)Schedules)$/;

export interface Adopted {
  className: string;
  bindings: string[];
  /** The names of the class's own members. */
  methods: string[];
  /** The ports that answer before a container is ready. */
  ports: number[];
}

export interface ModuleEdit extends Edit {
  module: SourceModule;
}

export interface Verdict {
  /** Why the stub cannot become a fleet's. */
  obstacle: string | undefined;
  /** The names of the methods that are called. */
  methods: string[];
  edits(fleet: string): ModuleEdit[];
}

export function inModule(module: SourceModule, edits: Edit[]): ModuleEdit[] {
  return edits.map((edit) => ({ ...edit, module }));
}

/** `stubs` are all the expressions whose value is a stub of the adopted class. */
export function checkFlow(flow: Flow, stubs: Set<Node>, adopted: Adopted, isNamed: boolean): Verdict {
  const methods = flow.calls.map(({ node }) => keyOf(node.callee) ?? "");
  const results = flow.calls.map((call) => checkCall(call, adopted, isNamed));
  const callEdits = results.filter((result) => typeof result !== "string").flat();
  // Code that also serves other values must stay as it is, and its types must take both.
  const mixed = flow.junctions.find(({ inputs }) => !inputs.every((input) => stubs.has(input)));
  const onlyFetches = methods.every((method) => method === "fetch");
  const typed = flow.junctions.filter((junction) => !takesAnyStub(junction));
  const unfit = typed.find((junction) => !stubTypeIn(junction) || (mixed && !onlyFetches));
  const obstacles = [
    ...flow.escapes.map((site) => `Init cannot follow the stub beyond ${placeOf(site)}.`),
    ...results.filter((result) => typeof result === "string"),
    mixed &&
      (callEdits.length > 0 || flow.junctions.some(hasInferredType)) &&
      `${placeOf(mixed)} also takes values that are not stubs of ${adopted.className}.`,
    unfit && `The type at ${placeOf(unfit)} does not fit a fleet's stub, which is a FleetStub.`,
  ];
  return {
    obstacle: obstacles.find((obstacle) => typeof obstacle === "string"),
    methods,
    edits: (fleet) => [
      ...callEdits,
      ...typed.flatMap((junction) => {
        const { module } = junction;
        const type = stubTypeIn(junction) as Node;
        const fitting = mixed
          ? `Pick<${module.textOf(type)}, ${module.styled('"fetch"')}>`
          : `ReturnType<typeof ${fleet}.stub>`;
        return inModule(module, [replace(type, fitting)]);
      }),
    ],
  };
}

function placeOf({ module, node }: Site): string {
  return module.placeOf(node);
}

/** The edits that the call needs, or why a fleet's stub cannot take it. */
function checkCall(call: Site<CallExpression>, adopted: Adopted, isNamed: boolean): ModuleEdit[] | string {
  const { module, node } = call;
  const { property, computed } = node.callee as MemberExpression;
  const method = keyOf(node.callee);
  const become = (name: string): ModuleEdit[] =>
    name === method && node.arguments.length === 0
      ? []
      : inModule(module, [{ start: spanOf(property).start, end: spanOf(node).end, text: `${name}()` }]);
  if (computed || method === undefined) return `Init cannot tell which method ${placeOf(call)} calls.`;
  if (startsPlainly(module, node, adopted.ports)) return become("start");
  if (/^start(AndWaitForPorts)?$/.test(method))
    return `${placeOf(call)} starts the container with options or ports of its own. A fleet takes them only from its class's fields, such as envVars and requiredPorts.`;
  if (isNamed && /^(stop|destroy)$/.test(method) && node.arguments.length === 0) return become("stop");
  if (method === "getState" && adopted.methods.includes(method))
    return `${placeOf(call)} calls the class's own getState, and a fleet's stub answers that itself. Rename the method.`;
  if (!STUB_METHODS.test(method) && !adopted.methods.includes(method))
    return `${placeOf(call)} calls ${method}, which a fleet's stub does not have in this form.`;
  const switched = switchedPort(module, node);
  if (!switched) return [];
  const options = `, { port: ${module.textOf(switched.port)} }`;
  return inModule(module, rewrap(switched.call, switched.request, "", options));
}

function takesAnyStub({ module, type }: Junction): boolean {
  return !type || /^(any|(Promise<)?Pick<.*, ["']fetch["']>>?)$/s.test(module.textOf(type));
}

/** A `let` has the type of its first value, which the others must then have too. */
function hasInferredType({ module, node, type, inputs }: Junction): boolean {
  const hasFirstValue = node.type === "VariableDeclarator" && Boolean(node.init);
  return isTypeScript(module.file) && hasFirstValue && !type && inputs.length > 1;
}

/** The `DurableObjectStub<…>` of a type that is just that, perhaps optional or as an async function's result. */
function stubTypeIn({ node, type }: Junction): Node | undefined {
  const names = [...(type ? nodesIn(type) : [])].filter((each) => each.type === "TSTypeReference");
  const isAsync = "async" in node && node.async;
  const [outer, inner] = names;
  const stub = isAsync && nameOf(outer?.typeName) === "Promise" ? inner : outer;
  if (!stub || !/^(DurableObjectStub|Fetcher)$/.test(nameOf(stub.typeName) ?? "")) return undefined;
  return spanOf(names.at(-1) as Node).end <= spanOf(stub).end ? stub : undefined;
}
