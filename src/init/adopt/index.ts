// `init --adopt`: gives a `Container` class a fleet, and sends the Worker's routes through it.
//
// A deployed class cannot change its scheduling policy, and its Durable Objects hold storage and live connections.
// So the class and its application stay as they are, and the fleet runs a copy of the class.
import { isTypeScript } from "../../project/source/syntax.ts";
import { portablePath } from "../changes.ts";
import { reachWorkerFirst } from "../code/worker.ts";
import { addCompatibilityFlags } from "../config/compatibility-flags.ts";
import type { Draft } from "../draft.ts";
import { commonOrVar, declareApplication, whyDefaultPolicy } from "./applications.ts";
import { findClass, findLastingState, memberName, requireContainerClass } from "./container-class.ts";
import { type ClassCopy, planCopy } from "./copy-class.ts";
import { addImport, removeOrphans } from "./edits.ts";
import { connectEntry } from "./entry.ts";
import { type FleetModule, variableFor, writeFleets } from "./fleet-module.ts";
import { type Adoption, idleCostOf, notesOn, type RemainingUse } from "./report.ts";
import { chooseRoutes, type Route } from "./routing.ts";
import type { Sources } from "./sources.ts";
import { openSubject, type Subject } from "./subject.ts";
import { findUses } from "./uses.ts";

export function adopt(draft: Draft, className: string): Adoption {
  const { subject, sources } = openSubject(draft, className);
  const { applications, fleetClass, isAdopted } = subject;
  // Each edit moves the class, so it is read afresh for each step.
  const copy = (): ClassCopy => planCopy(requireContainerClass(sources.all, className), className);
  const { sleepAfter } = copy();
  const keepsPolicy = whyDefaultPolicy(applications);

  const routes = findRoutes(sources, subject, !isAdopted);
  const fleetModule = writeFleets(
    draft,
    sources,
    subject,
    routes.map(({ mode }) => mode),
    sleepAfter,
  );
  const rewritten = routes.filter(({ reason }) => reason === undefined);
  rewrite(sources, rewritten, fleetModule);
  if (!isAdopted) {
    // Under the default policy, the application has the instance type.
    const instance = keepsPolicy ? undefined : instanceField(subject);
    sources.edit(subject.classFile, () => copy().edits(fleetClass.class_name, instance));
    connectEntry(draft, sources, subject, fleetModule);
  }
  for (const application of applications) {
    declareApplication(application, subject, keepsPolicy !== undefined);
    addCompatibilityFlags(application.draft);
    reachWorkerFirst(application.draft);
  }

  const lastingState = findLastingState(requireContainerClass(sources.all, className));
  return {
    class: className,
    fleetClass: fleetClass.class_name,
    schedulingPolicy: keepsPolicy ? "default" : "durable_object",
    fleets: fleetModule.fleets.map(({ name, mode }) => ({
      name,
      mode,
      idleDollarsPerMonth: idleCostOf(mode, applications),
    })),
    rewritten: rewritten.length,
    remaining: findRoutes(sources, subject, false).map((route) =>
      describe(draft, sources, route, fleetModule),
    ),
    notes: isAdopted
      ? []
      : [
          ...copy().notes,
          ...notesOn({ subject, rewritten, keepsPolicy, lastingState, fleets: fleetModule.fleets }),
        ],
  };
}

function findRoutes(
  sources: Sources,
  { className, fleetClass, applications }: Subject,
  mayShare: boolean,
): Route[] {
  const found =
    findClass(sources.all, fleetClass.class_name) ?? requireContainerClass(sources.all, className);
  const adopted = {
    className,
    bindings: applications.flatMap(({ bindings }) => bindings),
    methods: found.node.body.body.flatMap((member) => memberName(member) ?? []),
  };
  const uses = sources.all.flatMap((module) => findUses(module, adopted));
  return chooseRoutes(uses, { lastingState: findLastingState(found), mayShare });
}

function rewrite(sources: Sources, routes: Route[], fleets: FleetModule): void {
  for (const [before, inFile] of Map.groupBy(routes, ({ use }) => use.module)) {
    const { file } = before;
    const variables = [...new Set(inFile.map(({ mode }) => variableFor(fleets, mode)))].sort();
    sources.edit(file, () => inFile.flatMap(({ use, mode }) => use.edits(variableFor(fleets, mode))));
    sources.edit(file, (module) => addImport(module, variables, sources.specifier(file, fleets.file)));
    sources.edit(file, (module) => removeOrphans(before, module));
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

function describe(
  draft: Draft,
  sources: Sources,
  { use, mode, reason = "" }: Route,
  fleets: FleetModule,
): RemainingUse {
  const { file } = use.module;
  const variable = variableFor(fleets, mode);
  const importLine = sources.styleOf(file)(
    `import { ${variable} } from ${sources.specifier(file, fleets.file)};`,
  );
  return {
    file: portablePath(draft.project.root, file),
    line: use.module.lineOf(use.node),
    reason,
    code: [importLine, use.code(variable)],
  };
}
