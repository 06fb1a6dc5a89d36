// Finds the class that is to be adopted, and refuses one that a fleet could not run as it is.
import type { ClassDeclaration, Node } from "@babel/types";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { nameOf, nodesIn } from "../../project/source/syntax.ts";
import { FleetError } from "../../protocol/errors.ts";
import type { Site, Sources } from "./sources.ts";

export const CONTAINERS_PACKAGE = "@cloudflare/containers";

/** Goes before a class's name, to name its copy. */
export const PREFIX = "Autoscaled";

export type FoundClass = Site<ClassDeclaration>;

/** The name of the package's function that `node` calls. */
export function helperOf(module: SourceModule, node: Node | undefined): string | undefined {
  const imported = node?.type === "CallExpression" ? module.importOf(node.callee) : undefined;
  return imported?.from === CONTAINERS_PACKAGE ? imported.name : undefined;
}

const STARTS =
  "A fleet starts the container before any of the class's code runs. Move start options into the class's fields.";
const STOPS = "Only the fleet stops a container. Let the app exit, or call stop() on the stub in the Worker.";
const EGRESS =
  "A FleetContainer does not have it, so the app would lose these rules. Write them in interceptOutbound instead.";
const PRIVATE = "It is private to Container. Use this.ctx.container or this.ctx.storage.sql.";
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

/** The class, followed by the project's own classes that it extends. */
export function lineageOf(sources: Sources, found: FoundClass, seen: Node[] = []): FoundClass[] {
  const base = baseOf(sources, found);
  return !base || seen.includes(base.node)
    ? [found]
    : [found, ...lineageOf(sources, base, [...seen, found.node])];
}

function baseOf(sources: Sources, { module, node: { superClass } }: FoundClass): FoundClass | undefined {
  const imported = module.importOf(superClass);
  if (!imported) {
    const node = superClass?.type === "Identifier" ? module.declarationOf(superClass) : undefined;
    return node?.type === "ClassDeclaration" ? { module, node } : undefined;
  }
  const home = sources.imported(module, imported.from);
  const others = sources.all.filter((other) => other !== module);
  if (home) return findClass([home, ...others], imported.name);
  // The usual aliases for the project's own source. No package has such a name.
  return /^(@\/|[~#])/.test(imported.from) ? findClass(others, imported.name) : undefined;
}

export function extendsFleetContainer(sources: Sources, found: FoundClass): boolean {
  return nameOf(lineageOf(sources, found).at(-1)?.node.superClass) === "FleetContainer";
}

export function refusal(className: string, reason: string, hint: string): FleetError {
  return new FleetError(
    "failed",
    `${className} cannot be adopted. ${reason}`,
    `Nothing was changed. ${hint}`,
  );
}

export const ADD_BESIDE = "`fleetctl init` without --adopt adds a fleet beside it.";

/** The class and its own bases, if the last of them extends `Container`. */
export function requireLineage(sources: Sources, className: string): [FoundClass, ...FoundClass[]] {
  const found = findClass(sources.all, className);
  if (!found) {
    const from = sources.all.map((module) => packageThatExports(module, className)).find(Boolean);
    const reason = from
      ? `It comes from ${from}, whose code starts and stops its own containers.`
      : `This Worker's source has no \`class ${className}\`.`;
    throw refusal(className, reason, ADD_BESIDE);
  }
  const bases = lineageOf(sources, found).slice(1);
  const { module, node } = bases.at(-1) ?? found;
  const base = module.importOf(node.superClass);
  if (base?.from === CONTAINERS_PACKAGE && base.name === "Container") return [found, ...bases];
  const baseName =
    (node.superClass ? module.textOf(node.superClass) : "nothing") + (base ? ` from ${base.from}` : "");
  throw refusal(
    className,
    `At ${module.placeOf(node)}, ${nameOf(node.id)} extends ${baseName}, and only Container from ${CONTAINERS_PACKAGE} can be replaced.`,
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

/** What the class needs and a fleet does not have, a line each. `dropped` are the parts that its copy leaves out. */
export function unsupportedMembers(
  { module, node }: FoundClass,
  dropped: Node[],
  declared: string[],
): string[] {
  const gone = new Set(dropped.flatMap((part) => [...nodesIn(part)]));
  const members = new Set<Node>(node.body.body);
  const inside = [...nodesIn(node.body)].filter((each) => !gone.has(each));
  // Outbound handlers are usually assigned after the class.
  const statics = module.referencesTo(node).map((reference) => module.parentOf(reference) as Node);
  return [
    ...inside.map((each) => [each, members.has(each) ? memberName(each) : ownMember(each)] as const),
    ...inside.map((each) => [each, platformCall(each)] as const),
    ...statics.map((each) => [each, keyOf(each)] as const),
  ].flatMap(([each, name = ""]) => {
    const isPrivate = /^(container|sql)$/.test(ownMember(each) ?? "") && !declared.includes(name);
    const advice = isPrivate ? PRIVATE : UNSUPPORTED.find(([names]) => names.test(name))?.[1];
    return advice ? [`${module.placeOf(each)}: ${name}. ${advice}`] : [];
  });
}

/** The method in `ctx.container.start()`. */
function platformCall(node: Node): string | undefined {
  return "object" in node && keyOf(node.object) === "container" ? keyOf(node) : undefined;
}

/** Where the class relies on being the same Durable Object each time that its name is used. */
export function findLastingState(lineage: FoundClass[]): string | undefined {
  for (const { module, node } of lineage) {
    // The copy leaves this hook out.
    const members = node.body.body.filter((member) => memberName(member) !== "onActivityExpired");
    for (const each of members.flatMap((member) => [...nodesIn(member)])) {
      const reliance = relianceAt(module, each);
      if (reliance) return `${module.placeOf(each)} ${reliance}`;
    }
  }
  return undefined;
}

function relianceAt(module: SourceModule, node: Node): string | undefined {
  const parent = module.parentOf(node);
  const isDestructured = parent?.type === "ObjectPattern" && memberName(node) === "storage";
  if (keyOf(node) === "storage" || isDestructured) return "uses the Durable Object's storage";
  if (!isDurableObjectState(module, node)) return undefined;
  if (keyOf(parent) === "id" && !isLogged(module, node)) return "reads the Durable Object's id or name";
  const isPassedOn =
    parent?.type === "NewExpression" || (parent?.type === "CallExpression" && parent.callee.type !== "Super");
  return isPassedOn ? "hands the Durable Object's storage to other code" : undefined;
}

/** `this.ctx`, or the constructor's first parameter. */
function isDurableObjectState(module: SourceModule, node: Node): boolean {
  if (node.type !== "Identifier") return ownMember(node) === "ctx";
  const method = module.enclosing(node, /^ClassMethod$/);
  const first =
    method?.type === "ClassMethod" && method.kind === "constructor" ? method.params[0] : undefined;
  return first !== undefined && module.declarationOf(node) === first;
}

function isLogged(module: SourceModule, node: Node): boolean {
  const statement = module.enclosing(node, /Statement$/);
  return statement !== undefined && module.textOf(statement).startsWith("console.");
}
