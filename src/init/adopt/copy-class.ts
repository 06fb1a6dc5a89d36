// Writes the fleet's class: a copy of the adopted one, beside it, on `FleetContainer`. Its own bases are copied too.
import type { CallExpression, Node, ObjectProperty } from "@babel/types";
import { indentAt, indentUnit } from "../../project/edit/text.ts";
import { isTypeScript, nameOf, nodesIn, spanOf } from "../../project/source/syntax.ts";
import { MINUTE, parseDuration, SECOND } from "../../protocol/duration.ts";
import {
  CONTAINERS_PACKAGE,
  type FoundClass,
  memberName,
  ownMember,
  refusal,
  unsupportedMembers,
} from "./container-class.ts";
import { addLineAfter, applyEdits, type Edit, remove, replace, rewrap } from "./edits.ts";
import { hasPort, portsOf, startsPlainly, switchedPort, usesPortHeader } from "./ports.ts";

/** The `Container` class's default. */
const SLEEP_AFTER = 10 * MINUTE;
/** What the copy calls the fleet's `StopParams`, since the file may import the package's. */
export const STOP_PARAMS = "FleetStopParams";

/** The parts of a class that its copy leaves out. */
interface Dropped {
  sleeps: Node[];
  expiry: Node[];
  starts: Node[];
}

function droppedFrom(found: FoundClass, ports: number[]): Dropped {
  const { module, node } = found;
  const inside = [...nodesIn(node.body)];
  const named = (name: string): Node[] => node.body.body.filter((member) => memberName(member) === name);
  const expiry = named("onActivityExpired");
  const isPlainStart = (statement: Node): boolean => {
    if (statement.type !== "ExpressionStatement") return false;
    const { expression } = statement;
    const call = expression.type === "AwaitExpression" ? expression.argument : expression;
    return (
      call.type === "CallExpression" &&
      ownMember(call.callee) !== undefined &&
      startsPlainly(module, call, ports)
    );
  };
  return {
    sleeps: [
      ...named("sleepAfter"),
      ...inside.filter((each) => assignedMember(each) === "sleepAfter" && isInConstructor(found, each)),
    ],
    expiry,
    starts: inside.filter(isPlainStart).filter((each) => !expiry.some((hook) => contains(hook, each))),
  };
}

/** Throws if the class cannot be copied. Gives its `sleepAfter` in milliseconds, and what the copy does differently. */
export function planCopy(lineage: FoundClass[], className: string): { sleepAfter: number; notes: string[] } {
  const ports = portsOf(lineage);
  const parts = lineage.map((found) => ({ found, module: found.module, ...droppedFrom(found, ports) }));
  const declared = lineage.flatMap(({ node }) =>
    [...nodesIn(node.body)].flatMap((each) => memberName(each) ?? assignedMember(each) ?? []),
  );
  const problems = parts.flatMap(({ found, sleeps, expiry, starts }) => [
    ...unsupportedMembers(found, [...sleeps, ...expiry, ...starts], declared),
    ...portHeadersIn(found),
  ]);
  if (problems.length > 0) {
    const hint = ["Change these lines, and run this again:", ...new Set(problems)].join("\n  ");
    throw refusal(className, "It uses what a fleet's class does not have.", hint);
  }
  // A field is set after the call of `super`, and so wins over its options.
  const [sleep] = parts.flatMap(({ found, module, sleeps }) => {
    const option = constructorOptions(found, className)?.properties.find(
      ({ key }) => nameOf(key) === "sleepAfter",
    );
    const node = sleeps.map(assignedValue).at(-1) ?? option?.value;
    return node ? [{ place: module.placeOf(node), value: readSleepAfter(module.resolve(node)) }] : [];
  });
  requirePort(lineage, className);
  const notes = parts.flatMap(({ module, expiry, starts }) => [
    ...expiry.map(
      (hook) =>
        `The copy leaves out onActivityExpired (${module.placeOf(hook)}), because the fleet stops idle containers itself. ` +
        "Move any other work of that hook to onStop. To keep a busy app running, report a background job.",
    ),
    ...starts.map(
      (call) =>
        `The copy leaves out the start at ${module.placeOf(call)}, because its container already runs.`,
    ),
  ]);
  if (sleep && sleep.value === undefined)
    notes.push(
      `Init cannot read sleepAfter at ${sleep.place}, so the fleet's idle time is 10m. Change it in createFleet.`,
    );
  return { sleepAfter: sleep?.value ?? SLEEP_AFTER, notes };
}

export interface CopyRequest {
  name: string;
  base: string;
  /** The expression for the field `instance`, if the class needs one. */
  instance: string | undefined;
  ports: number[];
}

/** Adds the copy of one class after it. */
export function addCopy(found: FoundClass, { name, base, instance, ports }: CopyRequest): Edit {
  const { module, node } = found;
  const dropped = Object.values(droppedFrom(found, ports)).flat();
  const kept = [
    ...[node.id as Node, ...module.referencesTo(node).filter((each) => contains(node, each))].map((each) =>
      replace(each, name),
    ),
    replace(node.superClass as Node, base),
    ...(constructorOptions(found, name)?.edits ?? []),
    ...portEdits(found),
    ...typeEdits(found),
    ...(instance === undefined ? [] : [addField(found, `instance = ${instance};`)]),
  ].filter(
    (edit) => !dropped.some((part) => spanOf(part).start < edit.start && edit.end <= spanOf(part).end),
  );
  const removals = dropped.map((part) =>
    /^(BlockStatement|ClassBody|SwitchCase)$/.test(module.parentOf(part)?.type ?? "")
      ? remove(module, part)
      : replace(part, "{}"),
  );
  const { start, end } = spanOf(node);
  const copy = applyEdits(module.text.slice(0, end), [...kept, ...removals])
    .slice(start)
    .replaceAll("\r\n", "\n");
  const comment = `// The fleet's class. Make changes here: ${nameOf(node.id)} stays only until you remove it.`;
  // A class begins at its decorators, which may stand before its `export`.
  const hasExport = /\bexport\s+(abstract\s+)?class\s+$/.test(
    module.text.slice(start, spanOf(node.id as Node).start),
  );
  return addLineAfter(module, node, `\n${comment}\n${hasExport ? "" : "export "}${copy}`);
}

function addField({ module: { text, file }, module, node }: FoundClass, code: string): Edit {
  const [first] = node.body.body;
  const indent = (first && indentAt(text, spanOf(first).start)) || indentUnit(text);
  const field = `${isTypeScript(file) ? "override " : ""}${code}`;
  const start = spanOf(node.body).start + 1;
  const isOneLine = !module.textOf(node.body).includes("\n");
  return { start, end: start, text: isOneLine ? ` ${field}` : `\n${indent}${module.styled(field)}` };
}

/** `super.fetch(switchPort(request, port))` becomes `this.containerFetch(request, port)`. */
function portEdits({ module, node }: FoundClass): Edit[] {
  return [...nodesIn(node.body)].flatMap((each) => {
    const switched = callsSuper(each) ? switchedPort(module, each) : undefined;
    if (!switched) return [];
    return rewrap(each, switched.request, "this.containerFetch(", `, ${module.textOf(switched.port)})`);
  });
}

function callsSuper(node: Node): node is CallExpression {
  return node.type === "CallExpression" && "object" in node.callee && node.callee.object?.type === "Super";
}

function portHeadersIn({ module, node }: FoundClass): string[] {
  return [...nodesIn(node.body)]
    .filter(
      (each) =>
        usesPortHeader(module, each) ||
        (switchedPort(module, each) && ownMember((each as CallExpression).callee) && !callsSuper(each)),
    )
    .map(
      (each) =>
        `${module.placeOf(each)}: A fleet ignores the header that chooses a port. Use this.containerFetch(request, port).`,
    );
}

/** Types that were written for `Container`, and would not compile on `FleetContainer`. */
function typeEdits({ module, node }: FoundClass): Edit[] {
  const isFromPackage = (type: Node): boolean =>
    [...nodesIn(type)].some((each) => module.importOf(each)?.from === CONTAINERS_PACKAGE);
  const append = (to: Node, text: string): Edit => ({ start: spanOf(to).end, end: spanOf(to).end, text });
  return node.body.body.flatMap((member): Edit[] => {
    const name = memberName(member);
    if (member.type === "ClassProperty" && /^(envVars|entrypoint|enableInternet|labels)$/.test(name ?? "")) {
      const type = module.typeOf(member);
      // The package's types let these fields be undefined.
      const isLoose = type && (member.optional || isFromPackage(type));
      return isLoose && member.value
        ? [{ start: spanOf(member.key).end, end: spanOf(type).end, text: "" }]
        : [];
    }
    if (member.type !== "ClassMethod") return [];
    const [first, second] = member.params.map((parameter) => module.typeOf(parameter));
    // The hook's body still compiles with both types, although the fleet's `exitCode` can be null.
    if (name === "onStop" && first && /^TSType(Reference|Literal)$/.test(first.type))
      return [append(first, ` & ${STOP_PARAMS}`)];
    // Older releases of `Container` take any env by default.
    const isUntyped =
      name === "constructor" && second?.type === "TSUnknownKeyword" && !node.superTypeArguments;
    return isUntyped && isFromPackage(node.superClass as Node)
      ? [append(node.superClass as Node, "<unknown>")]
      : [];
  });
}

function contains(outer: Node, inner: Node): boolean {
  return spanOf(outer).start <= spanOf(inner).start && spanOf(inner).end <= spanOf(outer).end;
}

function isInConstructor({ module }: FoundClass, statement: Node): boolean {
  const owner = module.parentOf(module.parentOf(statement) as Node);
  return owner?.type === "ClassMethod" && owner.kind === "constructor";
}

/** The member's name in the statement `this.name = value`. */
function assignedMember(node: Node): string | undefined {
  const isAssignment = node.type === "ExpressionStatement" && node.expression.type === "AssignmentExpression";
  return isAssignment && "left" in node.expression ? ownMember(node.expression.left) : undefined;
}

function assignedValue(node: Node): Node | undefined {
  if (node.type === "ClassProperty") return node.value ?? undefined;
  return node.type === "ExpressionStatement" && "right" in node.expression ? node.expression.right : node;
}

function readSleepAfter(node: Node): number | undefined {
  if (node.type === "StringLiteral") return parseDuration(node.value);
  const seconds = numberOf(node);
  return Number.isNaN(seconds) ? undefined : seconds * SECOND;
}

/** Also reads a product, such as `60 * 5`. */
function numberOf(node: Node): number {
  if (node.type === "NumericLiteral") return node.value;
  return node.type === "BinaryExpression" && node.operator === "*"
    ? numberOf(node.left) * numberOf(node.right)
    : Number.NaN;
}

/** `Container` takes fields as a third argument of its constructor. The copy assigns them instead. */
function constructorOptions(
  { module, node }: FoundClass,
  className: string,
): { properties: ObjectProperty[]; edits: Edit[] } | undefined {
  const call = [...nodesIn(node.body)].find(
    (each) => each.type === "CallExpression" && each.callee.type === "Super",
  );
  if (call?.type !== "CallExpression") return undefined;
  const [, second, options] = call.arguments;
  if (!second || !options) return undefined;
  const cut = { start: spanOf(second).end, end: spanOf(options).end, text: "" };
  const owner = module.parentOf(module.parentOf(module.parentOf(call) as Node) as Node);
  // The runtime gives a constructor two arguments, so a third that is only passed on is always undefined.
  const third = owner?.type === "ClassMethod" ? owner.params[2] : undefined;
  if (third?.type === "Identifier" && third.name === nameOf(options) && owner?.type === "ClassMethod") {
    const parameter = { start: spanOf(owner.params[1] as Node).end, end: spanOf(third).end, text: "" };
    if (module.referencesTo(third).length === 1) return { properties: [], edits: [cut, parameter] };
  }
  const properties = options.type === "ObjectExpression" ? options.properties : undefined;
  if (!properties?.every((entry) => entry.type === "ObjectProperty" && memberName(entry))) {
    const reason = `At ${module.placeOf(options)} it passes options that init cannot read.`;
    throw refusal(className, reason, "Write them as fields of the class, and run this again.");
  }
  const indent = indentAt(module.text, spanOf(call).start);
  const fields = node.body.body.map(memberName);
  const assignments = (properties as ObjectProperty[])
    .filter((entry) => /^(defaultPort|envVars|entrypoint|enableInternet)$/.test(memberName(entry) ?? ""))
    .filter((entry) => !fields.includes(memberName(entry)))
    .map(
      (entry) => `${indent}this.${memberName(entry)} = ${module.textOf(entry.value)}${module.styled(";")}`,
    );
  const added =
    assignments.length > 0
      ? [addLineAfter(module, module.parentOf(call) as Node, assignments.join("\n"))]
      : [];
  return { properties: properties as ObjectProperty[], edits: [cut, ...added] };
}

/** A fleet takes a container as ready when its port answers. */
function requirePort(lineage: FoundClass[], className: string): void {
  if (hasPort(lineage)) return;
  const { module, node } = lineage[0] as FoundClass;
  throw refusal(
    className,
    `At ${module.placeOf(node)} it has no defaultPort, so a fleet could not tell when its containers are ready.`,
    "If the app listens on a port, set defaultPort and run this again.",
  );
}
