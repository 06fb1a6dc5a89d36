// Durable Object classes are declared by `migrations` or by `exports`, never both, and environments inherit either.
import { classesMadeBy, declaredClasses } from "../../project/classes.ts";
import { APPEND } from "../../project/edit/format.ts";
import type { Draft, Scope } from "../draft.ts";
import { firstFree } from "../names.ts";

export function declareClasses(draft: Draft, classNames: string[]): void {
  const migrations = draft.inherited("migrations");
  const exports = draft.inherited("exports");
  const history = migrations.value ?? [];
  // Moving to `exports` cannot be undone, so that is left to the user.
  const usesExports = history.length === 0 && draft.allScopes.some(exportsObjects);
  const declared = usesExports ? Object.keys(exports.value ?? {}) : history.flatMap(classesMadeBy);
  const missing = classNames.filter((name) => !declared.includes(name));
  if (missing.length === 0) return;
  if (usesExports) {
    for (const name of missing)
      draft.set([...exports.path, name], { type: "durable-object", storage: "sqlite" });
  } else {
    const tag = nextTag(history.map((migration) => migration.tag));
    draft.set([...migrations.path, APPEND], { tag, new_sqlite_classes: missing });
  }
  warnOfOtherEntries(draft, usesExports ? "exports" : "migrations", missing);
}

/** The Durable Object classes that this environment's Worker has. */
export function ownClasses(draft: Draft): string[] {
  const [migrations, exports] = [draft.inherited("migrations").value, draft.inherited("exports").value];
  return declaredClasses({ migrations, exports, durable_objects: draft.scope.durable_objects });
}

function exportsObjects(scope: Scope): boolean {
  return Object.values(scope.exports ?? {}).some((entry) => entry.type === "durable-object");
}

/** The next migration tag. If the existing tags are numbered, it continues the numbering. */
function nextTag(tags: string[]): string {
  if (!tags.every((tag) => /^v\d+$/.test(tag))) return firstFree(["add-fleet"], (tag) => tags.includes(tag));
  return `v${Math.max(0, ...tags.map((tag) => Number(tag.slice(1)))) + 1}`;
}

/** A deploy fails if the Worker does not export a class that it declares. */
function warnOfOtherEntries(draft: Draft, key: "exports" | "migrations", classNames: string[]): void {
  if (draft.inherited(key).path.length > 1) return;
  const heirs = draft.allScopes.filter((scope) => scope === draft.config || scope[key] === undefined);
  const others = heirs.filter(
    (scope) => !draft.editedScopes.has(scope) && scope.durable_objects?.bindings?.length,
  );
  if (others.length > 0) {
    draft.warnings.push(
      `The top-level ${key} are shared, so the next deploy of ${draft.nameScopes(others)} also creates ` +
        `${classNames.join(" and ")}. Nothing runs in them there.`,
    );
  }
  const entries = new Set(heirs.map((scope) => scope.main ?? draft.config.main));
  for (const entry of entries.difference(new Set([undefined, draft.inherited("main").value]))) {
    draft.warnings.push(
      `The environment whose entry is ${entry} shares the top-level ${key}. ` +
        `Export ${classNames.join(" and ")} there too, or give it ${key} of its own.`,
    );
  }
}
