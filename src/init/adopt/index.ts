// `init --adopt`: gives a `Container` class a fleet, and sends the Worker's routes through it.
//
// A deployed class cannot change its scheduling policy, and its Durable Objects hold storage and live connections.
// So the class and its application stay as they are, and the fleet runs a copy of the class.
import { displayPath } from "../../project/locate.ts";
import { isTypeScript, nameOf } from "../../project/source/syntax.ts";
import { portablePath } from "../changes.ts";
import { reachWorkerFirst } from "../code/worker.ts";
import { addCompatibilityFlags } from "../config/compatibility-flags.ts";
import type { Draft } from "../draft.ts";
import { commonOrVar, declareApplication, whyDefaultPolicy } from "./applications.ts";
import {
  type FoundClass,
  findClass,
  findLastingState,
  lineageOf,
  memberName,
  PREFIX,
  requireLineage,
} from "./container-class.ts";
import { addCopy, planCopy, STOP_PARAMS } from "./copy-class.ts";
import { removeOrphans } from "./edits.ts";
import { connectEntry } from "./entry.ts";
import { type FleetModule, sharedNames, variableFor, writeFleets } from "./fleet-module.ts";
import { notesOnCode, notesOnDeploys, notesOnFleets } from "./notes.ts";
import { portsOf } from "./ports.ts";
import { type Adoption, idleCostOf, type RemainingUse } from "./report.ts";
import { chooseRoutes, type Route } from "./routing.ts";
import type { Sources } from "./sources.ts";
import { openSubject, type Subject } from "./subject.ts";
import { type Destination, findUses } from "./uses.ts";

const LIBRARY = '"cf-fleetctl/worker"';

export function adopt(draft: Draft, className: string): Adoption {
  const { subject, sources } = openSubject(draft, className);
  const { applications, fleetClass, isAdopted } = subject;
  const { sleepAfter } = planCopy(requireLineage(sources, className), className);
  const keepsPolicy = whyDefaultPolicy(applications);

  const routes = findRoutes(sources, subject);
  const moved = routes.filter(({ reason }) => reason === undefined);
  const fleetModule = writeFleets(
    draft,
    sources,
    subject,
    routes.map(({ mode }) => mode),
    sleepAfter,
  );
  const { fleets } = fleetModule;
  rewrite(sources, subject, moved, fleetModule);
  if (!isAdopted) {
    // Under the default policy, the application has the instance type.
    copyLineage(sources, subject, keepsPolicy ? undefined : instanceField(subject));
    connectEntry(draft, sources, subject, fleetModule);
  }
  let defersUpdates = false;
  for (const application of applications) {
    if (declareApplication(application, subject, keepsPolicy !== undefined)) defersUpdates = true;
    addCompatibilityFlags(application.draft);
    reachWorkerFirst(application.draft);
  }

  // The edits have moved the lines, so what is left is looked for again.
  const left = findRoutes(sources, subject);
  const lineage = requireLineage(sources, className);
  const codeNotes = notesOnCode(
    lineage,
    moved.map(({ use }) => use),
  );
  return {
    class: className,
    fleetClass: fleetClass.class_name,
    schedulingPolicy: keepsPolicy ? "default" : "durable_object",
    fleets: fleets.map(({ name, mode }) => ({
      name,
      mode,
      idleDollarsPerMonth: idleCostOf(mode, applications),
    })),
    rewritten: moved.length,
    remaining: left.map((route) => describe(draft, sources, route, fleetModule)),
    notes: isAdopted
      ? codeNotes
      : [
          ...planCopy(lineage, className).notes,
          ...codeNotes,
          ...notesOnFleets(subject, fleets),
          ...notesOnDeploys(subject, fleets, { keepsPolicy, defersUpdates }),
        ],
  };
}

function findRoutes(sources: Sources, { className, fleetClass, bindings }: Subject): Route[] {
  const copy = findClass(sources.all, fleetClass.class_name);
  const lineage = copy ? lineageOf(sources, copy) : requireLineage(sources, className);
  const methods = lineage.flatMap(({ node }) => node.body.body.flatMap((member) => memberName(member) ?? []));
  const uses = findUses(sources, { className, bindings, methods, ports: portsOf(lineage) });
  return chooseRoutes(uses, {
    lastingState: findLastingState(lineage),
    sharedNames: copy && sharedNames(sources, fleetClass.name),
  });
}

function destinationOf({ mode }: Route, fleets: FleetModule): Destination | undefined {
  return mode && { fleet: variableFor(fleets, mode), isShared: mode === "shared" };
}

function rewrite(sources: Sources, { bindings }: Subject, routes: Route[], fleets: FleetModule): void {
  const edits = routes.flatMap((route) => route.use.edits(destinationOf(route, fleets) as Destination));
  const variables = fleets.fleets.map(({ variable }) => variable).sort();
  for (const [before, inFile] of Map.groupBy(edits, ({ module }) => module)) {
    const { file } = before;
    sources.edit(file, () => inFile);
    if (file !== fleets.file) sources.importUsed(file, variables, sources.specifier(file, fleets.file));
    sources.edit(file, (module) => removeOrphans(before, module, bindings));
  }
}

/** Each edit moves the classes, so they are read afresh for each. Another adoption may have copied a base. */
function copyLineage(
  sources: Sources,
  { className, fleetClass }: Subject,
  instance: string | undefined,
): void {
  const copyOf = ({ node }: FoundClass): string => PREFIX + nameOf(node.id);
  for (const index of requireLineage(sources, className).keys()) {
    const lineage = requireLineage(sources, className);
    const [found, parent] = lineage.slice(index) as [FoundClass, FoundClass?];
    const name = index === 0 ? fleetClass.class_name : copyOf(found);
    if (findClass(sources.all, name)) return;
    const { file } = found.module;
    const base = parent ? copyOf(parent) : "FleetContainer";
    const request = { name, base, instance: index === 0 ? instance : undefined, ports: portsOf(lineage) };
    sources.edit(file, () => [addCopy(found, request)]);
    sources.importUsed(file, ["FleetContainer", `type StopParams as ${STOP_PARAMS}`], LIBRARY);
    if (parent && parent.module.file !== file)
      sources.importUsed(file, [base], sources.specifier(file, parent.module.file));
  }
}

/** The value of the copy's field `instance`, which needs none for the default size. */
function instanceField({ applications, fleetClass, classFile }: Subject): string | undefined {
  const variable = `${fleetClass.name}_INSTANCE`;
  const size = commonOrVar(applications, variable, ({ instance }) => instance);
  if (size === undefined)
    return `Reflect.get(this.env${isTypeScript(classFile) ? " as object" : ""}, "${variable}")`;
  if (typeof size === "string") return size === "lite" ? undefined : JSON.stringify(size);
  return `{ vcpu: ${size.vcpu}, memoryMib: ${size.memoryMib}, diskMb: ${size.diskMb} }`;
}

function describe(draft: Draft, sources: Sources, route: Route, fleets: FleetModule): RemainingUse {
  const { use, reason = "" } = route;
  const { module } = use;
  const to = destinationOf(route, fleets);
  const from = sources.specifier(module.file, fleets.file);
  return {
    file: portablePath(draft.project.root, module.file),
    line: module.lineOf(use.node),
    reason: withLines(reason, displayPath(module.file)),
    code: to ? [module.styled(`import { ${to.fleet} } from ${from};`), use.code(to)] : [],
  };
}

/** A reason follows its own file's name, so a place in that file needs only its line. */
function withLines(reason: string, file: string): string {
  return reason
    .replaceAll(` ${file}:`, " line ")
    .replace(`${file}:`, (place, at) => (at === 0 ? "Line " : place));
}
