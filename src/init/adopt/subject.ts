// Which classes can be adopted, and the names and files that one adoption works with.
import { readFileSync } from "node:fs";
import path from "node:path";
import { displayPath } from "../../project/locate.ts";
import { nameOf } from "../../project/source/syntax.ts";
import { FleetError, quote } from "../../protocol/errors.ts";
import { nearMatches } from "../../protocol/words.ts";
import { type FleetSource, findFleet } from "../code/find-fleet.ts";
import type { Draft } from "../draft.ts";
import {
  bindingNames,
  chooseNames,
  firstFree,
  kebabCase,
  type ObjectBinding,
  upperSnakeCase,
} from "../names.ts";
import { type Application, bindsTo, containerClasses, findApplications } from "./applications.ts";
import {
  ADD_BESIDE,
  extendsFleetContainer,
  findClass,
  PREFIX,
  refusal,
  requireLineage,
} from "./container-class.ts";
import { MANUAL_PAGE, Sources } from "./sources.ts";

export interface Subject {
  className: string;
  applications: Application[];
  /** The adopted class's, in any environment. */
  bindings: string[];
  classFile: string;
  entryFile: string;
  fleetClass: ObjectBinding;
  coordinator: ObjectBinding;
  /** Whether the Worker has yet to export the coordinator and to route the admin path. */
  isFirstFleet: boolean;
  /** Whether an earlier run has made the copy. */
  isAdopted: boolean;
}

/** The container classes that no fleet runs, and that have not been adopted. */
export function unscaledClasses(draft: Draft, existing: FleetSource | undefined): string[] {
  const fleets = existing?.fleets.map(({ class_name }) => class_name) ?? [];
  return containerClasses(draft).filter((name) => !fleets.includes(name) && !fleets.includes(PREFIX + name));
}

/** Throws if there is no such class, or if it is not a `Container`. */
export function openSubject(draft: Draft, className: string): { subject: Subject; sources: Sources } {
  const applications = requireApplications(draft, className);
  const sources = new Sources(draft);
  const entryFile = requireEntry(sources, className, applications);
  const own = findClass(sources.all, className);
  if (own && extendsFleetContainer(sources, own))
    throw refusal(className, "It is a fleet's class already.", "`fleetctl stats` shows its fleet.");
  const bindings = [...new Set(applications.flatMap((application) => application.bindings))];
  checkBindings(draft, className, bindings);
  checkReadable(sources, className, bindings);
  const lineage = requireLineage(sources, className);
  const classFile = lineage[0].module.file;

  const words = sources.words();
  const class_name = PREFIX + className;
  for (const name of [class_name, ...lineage.slice(1).map(({ node }) => PREFIX + nameOf(node.id))]) {
    const copy = findClass(sources.all, name);
    if (copy ? !extendsFleetContainer(sources, copy) : words.has(name))
      throw refusal(
        className,
        `Its copy needs the name ${name}, which is taken.`,
        "Free that name, and run this again.",
      );
  }
  const existing = findFleet(applications[0]?.draft ?? draft);
  const taken = draft.allScopes.flatMap((scope) => bindingNames(draft, scope));
  const fleetClass = existing?.fleets.find((fleet) => fleet.class_name === class_name) ?? {
    name: firstFree([upperSnakeCase(kebabCase(class_name))], (name) => taken.includes(name)),
    class_name,
  };
  const coordinator = existing?.coordinator ?? chooseNames(draft, words).coordinator;
  const state = {
    isFirstFleet: existing === undefined,
    isAdopted: findClass(sources.all, class_name) !== undefined,
  };
  return {
    sources,
    subject: { className, applications, bindings, classFile, entryFile, fleetClass, coordinator, ...state },
  };
}

/** The code is the same in every environment, so a binding must lead to this class in all of them. */
function checkBindings(root: Draft, className: string, bindings: string[]): void {
  for (const env of [undefined, ...Object.keys(root.config.env ?? {})]) {
    const draft = root.inEnvironment(env);
    const other = draft.scope.durable_objects?.bindings?.find(
      (binding) => bindings.includes(binding.name) && !bindsTo(draft, binding, className),
    );
    if (!other) continue;
    const where = env === undefined ? "At the top of the config" : `In the environment ${env}`;
    const target = other.class_name + (other.script_name ? ` of the Worker ${other.script_name}` : "");
    throw refusal(className, `${where}, its binding ${other.name} leads to ${target}.`, ADD_BESIDE);
  }
}

/** A use in a file that init cannot parse would be neither rewritten nor listed. */
function checkReadable({ unreadable }: Sources, className: string, bindings: string[]): void {
  for (const file of unreadable) {
    const words = readFileSync(file, "latin1").split(/[^\w$]+/);
    const word = [className, ...bindings].find((each) => words.includes(each));
    if (word === undefined) continue;
    const reason = `${displayPath(file)} mentions ${word}, and init cannot parse it.`;
    throw refusal(className, reason, "Check that it is UTF-8 and has no syntax error, and run this again.");
  }
}

function requireEntry(sources: Sources, className: string, applications: Application[]): string {
  const [main, ...others] = new Set(applications.map(({ draft }) => draft.inherited("main").value));
  if (others.length > 0)
    throw refusal(
      className,
      `Its environments have different entries: ${[main, ...others].join(", ")}.`,
      ADD_BESIDE,
    );
  const file = path.resolve(applications[0]?.draft.project.root ?? "", main ?? "");
  if (sources.has(file)) return file;
  throw refusal(
    className,
    `The Worker's entry, ${main ?? "which the config does not name"}, is not source code that init can read.`,
    `If a build makes that file, adopt the class by hand, as ${MANUAL_PAGE} shows.`,
  );
}

function requireApplications(draft: Draft, className: string): Application[] {
  const applications = findApplications(draft, className);
  if (applications.length > 0) return applications;
  const classes = containerClasses(draft);
  const [near] = nearMatches(className, classes);
  const listed = near ? `Did you mean ${near}?` : `Its container classes are ${classes.join(", ")}.`;
  throw new FleetError(
    "usage",
    `--adopt cannot be ${quote(className)}, which is not a container class of this Worker.`,
    classes.length > 0
      ? listed
      : "The config has no `containers`. `fleetctl init` without --adopt adds a fleet.",
  );
}
