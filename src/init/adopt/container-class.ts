// Finds the class that is to be adopted, and refuses one that a fleet could not run as it is.
import type { ClassDeclaration, Node } from "@babel/types";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { nameOf, nodesIn } from "../../project/source/syntax.ts";
import { FleetError } from "../../protocol/errors.ts";

export const CONTAINERS_PACKAGE = "@cloudflare/containers";

export interface FoundClass {
  module: SourceModule;
  node: ClassDeclaration;
}

const STARTS =
  "A fleet starts the container before any of the class's code runs. Move start options into the class's fields.";
const STOPS = "Only the fleet stops a container. Let the app exit, or call stop() on the stub in the Worker.";
const EGRESS =
  "A FleetContainer does not have it, so the app would lose these rules. Write them in interceptOutbound instead.";
const RESERVED = "A FleetContainer gives this name another meaning. Rename it.";

/** Members of `Container` that a `FleetContainer` lacks, and the reverse, with what to do about each. */
const UNSUPPORTED: [names: RegExp, advice: string][] = [
  [/^(start|startAndWaitForPorts|waitForPort)$/, STARTS],
  [/^(stop|destroy)$/, STOPS],
  [/^(outbound(ByHost|Handlers|Proxy|Proxies)?|(set|remove)Outbound\w+|interceptHttps)$/, EGRESS],
  [/^((set)?(allowed|denied)Hosts|(allow|deny|removeAllowed|removeDenied)Host)$/i, EGRESS],
  [/^(alarm|scheduleNextAlarm)$/, "The fleet needs the alarm. Use schedule() instead."],
  [/^getSchedule$/, "Use listSchedules() instead."],
  [/^sleepAfter$/, "A fleet has one idle time for all of its containers. Set sleepAfter once, as a field."],
  [/^(image|instance|readyOn|liveness|probeHeaders|containerId|whileBusy|interceptOutbound)$/, RESERVED],
];

export function findClass(modules: SourceModule[], exportedName: string): FoundClass | undefined {
  for (const module of modules) {
    const renamed = module.nodes.find(
      (node) => node.type === "ExportSpecifier" && nameOf(node.exported) === exportedName,
    );
    const name = renamed?.type === "ExportSpecifier" ? nameOf(renamed.local) : exportedName;
    const node = module.nodes.find((each) => each.type === "ClassDeclaration" && nameOf(each.id) === name);
    if (node?.type === "ClassDeclaration") return { module, node };
    if (name !== exportedName && name !== undefined) {
      const elsewhere = findClass(
        modules.filter((other) => other !== module),
        name,
      );
      if (elsewhere) return elsewhere;
    }
  }
  return undefined;
}

export function extendsFleetContainer({ node }: FoundClass): boolean {
  return nameOf(node.superClass) === "FleetContainer";
}

export function refusal(className: string, reason: string, hint: string): FleetError {
  return new FleetError(
    "failed",
    `${className} cannot be adopted. ${reason}`,
    `Nothing was changed. ${hint}`,
  );
}

export const ADD_BESIDE = "`fleetctl init` without --adopt adds a fleet beside it.";

/** The class, if it extends `Container` itself. */
export function requireContainerClass(modules: SourceModule[], className: string): FoundClass {
  const found = findClass(modules, className);
  if (!found) {
    const from = modules.map((module) => packageThatExports(module, className)).find(Boolean);
    const reason = from
      ? `It comes from ${from}, whose code starts and stops its own containers.`
      : "Its declaration is not in this Worker's source.";
    throw refusal(className, reason, ADD_BESIDE);
  }
  const { module, node } = found;
  const base = module.importOf(node.superClass);
  if (base?.from === CONTAINERS_PACKAGE && base.name === "Container") return found;
  const baseName = node.superClass ? module.textOf(node.superClass) : "nothing";
  const start = `At ${module.placeOf(node)} it extends ${baseName}`;
  if (findClass(modules, base?.name ?? baseName)) {
    const hint = `Move what it needs of ${baseName} into ${className}, and run this again.`;
    throw refusal(className, `${start}, and init copies only a class that extends Container itself.`, hint);
  }
  const origin = base ? ` from ${base.from}` : "";
  throw refusal(
    className,
    `${start}${origin}, and only Container from ${CONTAINERS_PACKAGE} can be replaced.`,
    ADD_BESIDE,
  );
}

function packageThatExports(module: SourceModule, name: string): string | undefined {
  for (const node of module.nodes) {
    if (node.type !== "ExportSpecifier" || nameOf(node.exported) !== name) continue;
    const statement = module.parentOf(node);
    const source = statement && "source" in statement ? nameOf(statement.source) : undefined;
    const from = source ?? module.importOf(node.local)?.from;
    if (from !== undefined && !from.startsWith(".")) return from;
  }
  return undefined;
}

/** The member's name in `this.name` or `super.name`. */
export function ownMember(node: Node | null | undefined): string | undefined {
  const isOwn = node && "object" in node && /^(ThisExpression|Super)$/.test(node.object?.type ?? "");
  return isOwn ? keyOf(node) : undefined;
}

export function memberName(member: Node): string | undefined {
  return "key" in member && !("computed" in member && member.computed) ? nameOf(member.key) : undefined;
}

/** Throws if the class needs what a fleet does not have. `dropped` are the parts that its copy leaves out. */
export function checkMembers({ module, node }: FoundClass, className: string, dropped: Node[]): void {
  const gone = new Set(dropped.flatMap((part) => [...nodesIn(part)]));
  const members = new Set<Node>(node.body.body);
  const inside = [...nodesIn(node.body)].filter((each) => !gone.has(each));
  // Outbound handlers are usually assigned after the class.
  const statics = module.referencesTo(node).map((reference) => module.parentOf(reference) as Node);
  const problems = [
    ...inside.map((each) => [each, members.has(each) ? memberName(each) : ownMember(each)] as const),
    ...inside.map((each) => [each, platformCall(each)] as const),
    ...statics.map((each) => [each, keyOf(each)] as const),
  ].flatMap(([each, name]) => {
    const advice = UNSUPPORTED.find(([names]) => name !== undefined && names.test(name))?.[1];
    return advice ? [`  ${module.placeOf(each)}: ${name}. ${advice}`] : [];
  });
  if (problems.length === 0) return;
  const reason = `It uses what a fleet's class does not have:\n${[...new Set(problems)].join("\n")}`;
  throw refusal(className, reason, "Change those lines, and run this again.");
}

/** The method in `ctx.container.start()`. */
function platformCall(node: Node): string | undefined {
  return "object" in node && keyOf(node.object) === "container" ? keyOf(node) : undefined;
}

/** Where the class relies on being the same Durable Object each time that its name is used. */
export function findLastingState({ module, node }: FoundClass): string | undefined {
  for (const each of nodesIn(node.body)) {
    const isDestructured = each.type === "ObjectProperty" && nameOf(each.key) === "storage";
    if (keyOf(each) === "storage" || isDestructured)
      return `${module.placeOf(each)} uses the Durable Object's storage`;
    if (keyOf(each) === "name" && "object" in each && keyOf(each.object) === "id")
      return `${module.placeOf(each)} reads the Durable Object's name`;
  }
  return undefined;
}
