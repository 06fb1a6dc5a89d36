// The life cycle of Durable Object classes, under `migrations` and under `exports`.
import { randomBytes } from "node:crypto";
import { nameOf, parseModule } from "../../src/project/source/syntax.ts";
import { refuse } from "./envelope.ts";
import type { Binding, Upload, Worker } from "./worker.ts";

export interface MigrationStep {
  new_classes?: string[];
  new_sqlite_classes?: string[];
  renamed_classes?: { from: string; to: string }[];
  deleted_classes?: string[];
}

export type Exports = Record<string, { type: string; state?: string; renamed_to?: string }>;

function exportedNames({ modules: [main] }: Upload): (string | undefined)[] {
  return (parseModule("main.js", main.source)?.body ?? []).flatMap((statement) =>
    statement.type === "ExportNamedDeclaration"
      ? [
          nameOf(statement.declaration?.type === "ClassDeclaration" ? statement.declaration.id : undefined),
          ...statement.specifiers.map(({ exported }) => nameOf(exported)),
        ]
      : [],
  );
}

/** `exports` states the wanted result, so whatever has happened already is no step. */
function stepsOf(exports: Exports, namespaces: Worker["namespaces"]): MigrationStep[] {
  return Object.entries(exports).flatMap(
    ([name, { type, state = "created", renamed_to = "" }]): MigrationStep[] => {
      const isRenamedTo = Object.entries(exports).some(
        ([from, entry]) => entry.renamed_to === name && namespaces.has(from),
      );
      if (type !== "durable-object" || isRenamedTo) return [];
      if (!namespaces.has(name)) return state === "created" ? [{ new_sqlite_classes: [name] }] : [];
      if (state === "renamed") return [{ renamed_classes: [{ from: name, to: renamed_to }] }];
      return state === "deleted" ? [{ deleted_classes: [name] }] : [];
    },
  );
}

/**
 * The Worker's namespaces after an upload, or a refusal that changes nothing. `foreign` has other Workers' bindings
 * to it. The codes are those that users have reported, and 10021 where none is known.
 */
export function migrate(worker: Worker, upload: Upload, foreign: Binding[]): Worker["namespaces"] {
  const { migrations, exports, bindings } = upload.metadata;
  const namespaces = new Map(worker.namespaces);
  const exported = exportedNames(upload);
  const own = bindings.filter((binding) => worker.owns(binding));
  // A migration is also checked against the live version, so the binding has to go one deploy earlier.
  const live = migrations
    ? (worker.deployments[0]?.version.bindings ?? []).filter((each) => worker.owns(each))
    : [];
  if (migrations && migrations.old_tag !== worker.migrationTag)
    refuse(412, 10_079, `The migration tag is ${worker.migrationTag}, and not ${migrations.old_tag}.`);

  for (const step of migrations?.steps ?? stepsOf(exports ?? {}, namespaces)) {
    for (const name of [...(step.new_classes ?? []), ...(step.new_sqlite_classes ?? [])]) {
      if (namespaces.has(name)) refuse(400, 10_074, `Class '${name}' has Durable Objects already.`);
      namespaces.set(name, randomBytes(16).toString("hex"));
    }
    for (const { from, to } of step.renamed_classes ?? []) {
      namespaces.set(
        to,
        namespaces.get(from) ?? refuse(400, 10_074, `There is no class '${from}' to rename.`),
      );
      namespaces.delete(from);
    }
    for (const name of step.deleted_classes ?? []) {
      if ([...own, ...live, ...foreign].some(({ class_name }) => class_name === name))
        refuse(400, 10_061, `Cannot delete class '${name}' while a binding references it.`);
      if (exported.includes(name))
        refuse(400, 10_021, `Cannot delete class '${name}' while the script exports it.`);
      if (!namespaces.delete(name)) refuse(400, 10_074, `There is no class '${name}' to delete.`);
    }
  }
  for (const name of namespaces.keys()) {
    if (!exported.includes(name))
      refuse(
        400,
        worker.namespaces.has(name) ? 10_064 : 10_070,
        `The script does not export class '${name}'.`,
      );
  }
  for (const { class_name = "" } of own) {
    if (!namespaces.has(class_name)) refuse(400, 10_061, `No migration has made class '${class_name}'.`);
  }
  return namespaces;
}
