// The ports that the adopted class waits for, and the ways in which code asks for a port.
import type { CallExpression, Node } from "@babel/types";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { nodesIn } from "../../project/source/syntax.ts";
import { type FoundClass, helperOf, memberName, ownMember } from "./container-class.ts";

const PORT_FIELD = /^(defaultPort|requiredPorts)$/;
const PORT_HEADER = "cf-container-target-port";

/** What the class sets these fields to: as a field, in an assignment, or as an option of `super`. */
function portFields({ module, node }: FoundClass): Node[] {
  return [...nodesIn(node.body)].flatMap((each): Node[] => {
    if (each.type === "AssignmentExpression")
      return PORT_FIELD.test(ownMember(each.left) ?? "") ? [each.right] : [];
    if (!PORT_FIELD.test(memberName(each) ?? "")) return [];
    const owner = module.parentOf(module.parentOf(each) as Node);
    const isOption = owner?.type === "CallExpression" && owner.callee.type === "Super";
    if (owner !== node && !isOption) return [];
    return "value" in each ? [(each.value as Node | null) ?? []].flat() : [each];
  });
}

export function hasPort(lineage: FoundClass[]): boolean {
  return lineage.flatMap(portFields).length > 0;
}

/** Those that the source gives as numbers. */
export function portsOf(lineage: FoundClass[]): number[] {
  const ports = lineage.flatMap((found) =>
    portFields(found).flatMap((value) => numbersIn(found.module, value)),
  );
  return ports.filter((port) => !Number.isNaN(port));
}

/** NaN stands for a port that is worked out at run time. */
function numbersIn(module: SourceModule, expression: Node): number[] {
  const node = module.resolve(expression);
  if (node.type === "ArrayExpression")
    return node.elements.flatMap((each) => (each ? numbersIn(module, each) : []));
  return [node.type === "NumericLiteral" ? node.value : Number.NaN];
}

/** Whether the call only starts the container, and waits for no port but `ports`. A fleet does as much. */
export function startsPlainly(module: SourceModule, call: CallExpression, ports: number[]): boolean {
  const method = keyOf(call.callee);
  const [first, , options] = call.arguments;
  if (method === "start") return first === undefined;
  if (method !== "startAndWaitForPorts" || options) return false;
  const isAwaited = (node: Node): boolean =>
    PORT_FIELD.test(ownMember(node) ?? "") || numbersIn(module, node).every((port) => ports.includes(port));
  if (first?.type !== "ObjectExpression") return first === undefined || isAwaited(first);
  return first.properties.every(
    (entry) =>
      entry.type === "ObjectProperty" &&
      (memberName(entry) === "cancellationOptions" ||
        (memberName(entry) === "ports" && isAwaited(entry.value))),
  );
}

/** The parts of `fetch(switchPort(request, port))`. */
export function switchedPort(
  module: SourceModule,
  fetch: Node | undefined,
): { call: Node; request: Node; port: Node } | undefined {
  if (fetch?.type !== "CallExpression" || keyOf(fetch.callee) !== "fetch") return undefined;
  const [call, init] = fetch.arguments;
  if (init || call?.type !== "CallExpression" || helperOf(module, call) !== "switchPort") return undefined;
  const [request, port] = call.arguments;
  return request && port && { call, request, port };
}

/** Whether the node chooses a port by the header, in a way that has no counterpart to rewrite it to. */
export function usesPortHeader(module: SourceModule, node: Node): boolean {
  if (node.type === "StringLiteral") return node.value.toLowerCase() === PORT_HEADER;
  return helperOf(module, node) === "switchPort" && !switchedPort(module, module.parentOf(node));
}

/** The port that a call of `containerFetch`, or of `fetch` with `switchPort`, names by its number. */
export function requestedPort(module: SourceModule, call: Node): number | undefined {
  const isDirect = call.type === "CallExpression" && keyOf(call.callee) === "containerFetch";
  const port = isDirect ? call.arguments.at(-1) : switchedPort(module, call)?.port;
  const value = port && module.resolve(port);
  return value?.type === "NumericLiteral" ? value.value : undefined;
}
