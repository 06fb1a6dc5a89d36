// Writes the fleet's class: a copy of the adopted one, beside it, on `FleetContainer`.
import type { Node, ObjectProperty } from "@babel/types";
import { indentAt, indentUnit } from "../../project/edit/text.ts";
import { inStyleOf, nameOf, nodesIn, spanOf } from "../../project/source/syntax.ts";
import { MINUTE, parseDuration, SECOND } from "../../protocol/duration.ts";
import { checkMembers, type FoundClass, memberName, ownMember, refusal } from "./container-class.ts";
import { addImport, addLineAfter, applyEdits, type Edit, remove, replace } from "./edits.ts";

/** The `Container` class's default. */
const SLEEP_AFTER = 10 * MINUTE;

export interface ClassCopy {
  /** In milliseconds. */
  sleepAfter: number;
  /** What the copy does differently, for the user to read. */
  notes: string[];
  /** `instance` is the expression for that field, if the class needs one. */
  edits(name: string, instance: string | undefined): Edit[];
}

/** Throws if the class cannot be copied. */
export function planCopy(found: FoundClass, className: string): ClassCopy {
  const { module, node } = found;
  const inside = [...nodesIn(node.body)];
  const options = constructorOptions(found, className);
  const sleeps = [
    ...node.body.body.filter((member) => memberName(member) === "sleepAfter"),
    ...inside.filter((each) => assignedMember(each) === "sleepAfter" && isInConstructor(found, each)),
  ];
  const expiry = node.body.body.filter((member) => memberName(member) === "onActivityExpired");
  const starts = inside.filter(isPlainStart).filter((each) => !expiry.some((hook) => contains(hook, each)));
  const dropped = [...sleeps, ...expiry, ...starts];
  checkMembers(found, className, dropped);
  requirePort(found, className, options?.properties ?? []);

  const given = options?.properties.find(({ key }) => nameOf(key) === "sleepAfter");
  // A field is set after the call of `super`, and so wins over its options.
  const sleep = sleeps.length > 0 ? sleeps.map(assignedValue).at(-1) : given?.value;
  const sleepAfter = sleep ? readSleepAfter(module.resolve(sleep)) : SLEEP_AFTER;
  const notes = [
    ...expiry.map(
      (hook) =>
        `${module.placeOf(hook)}: The copy leaves out onActivityExpired, because the fleet stops idle containers itself. ` +
        "Move any other work of that hook to onStop. To keep a busy app running, report a background job.",
    ),
    ...starts.map(
      (call) =>
        `${module.placeOf(call)}: The copy leaves out this start, because its container already runs.`,
    ),
  ];
  if (sleep && sleepAfter === undefined)
    notes.push(
      `${module.placeOf(sleep)}: sleepAfter is worked out at run time, so the fleet takes 10m. Change it in createFleet.`,
    );

  function edits(name: string, instance: string | undefined): Edit[] {
    const { text, program } = module;
    const styled = inStyleOf(program, text);
    const changes = [
      ...[node.id as Node, ...module.referencesTo(node).filter((each) => contains(node, each))].map((each) =>
        replace(each, name),
      ),
      replace(node.superClass as Node, "FleetContainer"),
      ...dropped.map((part) =>
        /^(BlockStatement|ClassBody|SwitchCase)$/.test(module.parentOf(part)?.type ?? "")
          ? remove(module, part)
          : replace(part, "{}"),
      ),
      ...(options?.edits ?? []),
    ];
    if (instance !== undefined) {
      const [first] = node.body.body;
      const indent = (first && indentAt(text, spanOf(first).start)) || indentUnit(text);
      const modifier = node.body.body.some(
        (member) => "override" in member && member.override && member.type === "ClassProperty",
      );
      const start = spanOf(node.body).start + 1;
      const field = `${modifier ? "override " : ""}instance = ${instance};`;
      const isOneLine = !module.textOf(node.body).includes("\n");
      changes.push({ start, end: start, text: isOneLine ? ` ${field}` : `\n${indent}${styled(field)}` });
    }
    const { start, end } = spanOf(node);
    const copy = applyEdits(text.slice(0, end), changes).slice(start).replaceAll("\r\n", "\n");
    const comment = `// The fleet's class. Make changes here: ${nameOf(node.id)} stays only until you remove it.`;
    return [
      addLineAfter(module, node, `\n${comment}\nexport ${copy}`),
      ...addImport(module, ["FleetContainer"], '"cf-fleetctl/worker"'),
    ];
  }
  return { sleepAfter: sleepAfter ?? SLEEP_AFTER, notes, edits };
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

/** The statement `await this.start()` or `await this.startAndWaitForPorts(8080)`, with no start options. */
function isPlainStart(node: Node): boolean {
  if (node.type !== "ExpressionStatement") return false;
  const call = node.expression.type === "AwaitExpression" ? node.expression.argument : node.expression;
  return call.type === "CallExpression" && startsPlainly(ownMember(call.callee), call.arguments);
}

export function startsPlainly(method: string | undefined, args: Node[]): boolean {
  if (method === "start") return args.length === 0;
  const isPort = (node: Node): boolean => node.type === "NumericLiteral" || ownMember(node) === "defaultPort";
  const [first] = args;
  if (method !== "startAndWaitForPorts" || args.length > 2) return false;
  if (first?.type === "ObjectExpression")
    return first.properties.every((entry) => /^(ports|cancellationOptions)$/.test(memberName(entry) ?? ""));
  return first === undefined || isPort(first) || first.type === "ArrayExpression";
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
  const styled = inStyleOf(module.program, module.text);
  const indent = indentAt(module.text, spanOf(call).start);
  const fields = node.body.body.map(memberName);
  const assignments = (properties as ObjectProperty[])
    .filter((entry) => /^(defaultPort|envVars|entrypoint|enableInternet)$/.test(memberName(entry) ?? ""))
    .filter((entry) => !fields.includes(memberName(entry)))
    .map((entry) => `${indent}this.${memberName(entry)} = ${module.textOf(entry.value)}${styled(";")}`);
  const added =
    assignments.length > 0
      ? [addLineAfter(module, module.parentOf(call) as Node, assignments.join("\n"))]
      : [];
  return { properties: properties as ObjectProperty[], edits: [cut, ...added] };
}

/** A fleet takes a container as ready when its port answers. */
function requirePort({ module, node }: FoundClass, className: string, options: Node[]): void {
  const named = [...node.body.body, ...options]
    .map(memberName)
    .concat([...nodesIn(node.body)].map(assignedMember));
  if (named.includes("defaultPort") || named.includes("requiredPorts")) return;
  throw refusal(
    className,
    `At ${module.placeOf(node)} it has no defaultPort, so a fleet could not tell when its containers are ready.`,
    "If the app listens on a port, set defaultPort and run this again.",
  );
}
