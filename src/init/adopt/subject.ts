// Which classes can be adopted, and the names and files that one adoption works with.
import path from "node:path";
import { FleetError, quote } from "../../protocol/errors.ts";
import { nearMatches } from "../../protocol/words.ts";
import { findFleet } from "../code/find-fleet.ts";
import type { Draft } from "../draft.ts";
import {
  bindingNames,
  chooseNames,
  firstFree,
  kebabCase,
  type ObjectBinding,
  upperSnakeCase,
} from "../names.ts";
import { type Application, containerClasses, findApplications } from "./applications.ts";
import {
  ADD_BESIDE,
  extendsFleetContainer,
  findClass,
  refusal,
  requireContainerClass,
} from "./container-class.ts";
import { Sources } from "./sources.ts";

/** Goes before a class's name, to name its copy. */
const PREFIX = "Autoscaled";

export interface Subject {
  className: string;
  applications: Application[];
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
export function unscaledClasses(draft: Draft): string[] {
  const fleets = findFleet(draft)?.fleets.map(({ class_name }) => class_name) ?? [];
  return containerClasses(draft).filter((name) => !fleets.includes(name) && !fleets.includes(PREFIX + name));
}

/** Throws if there is no such class, or if it is not a `Container`. */
export function openSubject(draft: Draft, className: string): { subject: Subject; sources: Sources } {
  const applications = requireApplications(draft, className);
  const sources = new Sources(draft);
  const entryFile = requireEntry(sources, className, applications);
  const own = findClass(sources.all, className);
  if (own && extendsFleetContainer(own))
    throw refusal(className, "It is a fleet's class already.", "`fleetctl stats` shows its fleet.");
  const classFile = requireContainerClass(sources.all, className).module.file;

  const words = sources.words();
  const class_name = PREFIX + className;
  const copy = findClass(sources.all, class_name);
  if (copy ? !extendsFleetContainer(copy) : words.has(class_name))
    throw refusal(
      className,
      `The fleet's class would be ${class_name}, and that name is taken.`,
      "Free that name, and run this again.",
    );
  const existing = findFleet(applications[0]?.draft ?? draft);
  const taken = draft.allScopes.flatMap((scope) => bindingNames(draft, scope));
  const fleetClass = existing?.fleets.find((fleet) => fleet.class_name === class_name) ?? {
    name: firstFree([upperSnakeCase(kebabCase(class_name))], (name) => taken.includes(name)),
    class_name,
  };
  const coordinator = existing?.coordinator ?? chooseNames(draft, words).coordinator;
  const state = { isFirstFleet: existing === undefined, isAdopted: copy !== undefined };
  return {
    sources,
    subject: { className, applications, classFile, entryFile, fleetClass, coordinator, ...state },
  };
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
    "If a build makes that file, docs/migrating.md says how to adopt the class by hand.",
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
