import path from "node:path";
import { isTable } from "../project/edit/format.ts";
import { readEnvFile } from "../project/env-files.ts";
import { DEFAULT_COORDINATOR } from "../project/source/fleet-calls.ts";
import type { Draft, Scope } from "./draft.ts";

export type ObjectBinding = { name: string; class_name: string };

/** The Durable Objects that the Worker's fleets need. */
export interface FleetObjects {
  coordinator: ObjectBinding;
  fleets: ObjectBinding[];
}

/** As the templates have them. */
export const APP: ObjectBinding = { name: "APP", class_name: "App" };
export const COORDINATOR: ObjectBinding = { name: DEFAULT_COORDINATOR, class_name: "FleetCoordinator" };

/** The first free one of `names`, or else of the last with a number. */
export function firstFree(names: string[], isTaken: (name: string) => boolean): string {
  let name = names.find((candidate) => !isTaken(candidate));
  for (let number = 2; name === undefined || isTaken(name); number++) name = `${names.at(-1)}${number}`;
  return name;
}

/** Picks names that no environment uses or has used, since a reused class name would inherit old storage. */
export function chooseNames(
  draft: Draft,
  wordsInEntry: Set<string>,
): { app: ObjectBinding; coordinator: ObjectBinding } {
  // A name that the code reads and the config lacks may be a secret.
  const bindings = new Set(draft.allScopes.flatMap((scope) => bindingNames(draft, scope))).union(
    draft.varReads.named,
  );
  const classes = new Set(
    draft.allScopes.flatMap((scope) =>
      wordsIn([scope.durable_objects, scope.containers, scope.migrations, scope.exports, scope.workflows]),
    ),
  ).union(wordsInEntry);
  const choose = (...choices: ObjectBinding[]): ObjectBinding => ({
    name: firstFree(
      choices.map(({ name }) => name),
      (name) => bindings.has(name) || bindings.has(`${name}_MAX_INSTANCES`),
    ),
    class_name: firstFree(
      choices.map(({ class_name }) => class_name),
      (name) => classes.has(name),
    ),
  });
  return {
    app: choose(APP, { name: "FLEET_APP", class_name: "FleetApp" }),
    coordinator: choose(COORDINATOR, { name: "FLEETCTL_COORDINATOR", class_name: "FleetctlCoordinator" }),
  };
}

/** Every name in the Worker's `env` for one scope: vars, secrets and bindings of any kind. */
export function bindingNames(draft: Draft, { vars, secrets, ...others }: Scope): string[] {
  return [
    ...Object.keys(vars ?? {}),
    ...(secrets?.required ?? []),
    ...localSecrets(draft),
    ...namedIn({ ...others, env: undefined }),
  ];
}

/** The names in local secret files. A var with such a name would replace the deployed secret. */
function localSecrets({ project: { root, env } }: Draft): string[] {
  return [".dev.vars", ".env"]
    .flatMap((name) => (env === undefined ? [name] : [name, `${name}.${env}`]))
    .flatMap((name) => Object.keys(readEnvFile(path.join(root, name))));
}

function namedIn(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(namedIn);
  if (!isTable(value)) return [];
  const own = [value.binding, value.name].filter((name) => typeof name === "string");
  return [...own, ...Object.values(value).flatMap(namedIn)];
}

function wordsIn(value: unknown): string[] {
  return JSON.stringify(value).match(/[\w$]+/g) ?? [];
}

/** `MyContainer` gives `my-container`. */
export function kebabCase(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, "$1$3-$2$4")
    .replace(/[^a-z\d]+/gi, "-")
    .toLowerCase();
}

/** `my-container` gives `MY_CONTAINER`. */
export function upperSnakeCase(kebab: string): string {
  return kebab.toUpperCase().replaceAll("-", "_");
}
