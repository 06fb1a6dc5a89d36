// The Durable Object classes that a config declares, and whether the Worker's entry still exports them.
import { readFileSync, statSync } from "node:fs";
import type { Unstable_RawEnvironment } from "wrangler";
import { FleetError } from "../protocol/errors.ts";
import type { WranglerConfig } from "./config.ts";
import { displayPath } from "./locate.ts";
import { exportedNames, parseModule } from "./source/syntax.ts";

type Declarations = Pick<Unstable_RawEnvironment, "migrations" | "exports" | "durable_objects">;
type Migration = NonNullable<Declarations["migrations"]>[number];

/** A larger entry is a bundle, which is slow to parse and which its build has checked. */
const LARGEST_ENTRY = 512 * 1024;

export function classesMadeBy(migration: Migration): string[] {
  const moved = [...(migration.renamed_classes ?? []), ...(migration.transferred_classes ?? [])];
  return [
    ...(migration.new_sqlite_classes ?? []),
    ...(migration.new_classes ?? []),
    ...moved.map(({ to }) => to),
  ];
}

/** A class may have no binding, as with `ctx.exports`. */
export function declaredClasses({ migrations, exports, durable_objects }: Declarations): string[] {
  const classes = new Set<string>();
  for (const migration of migrations ?? []) {
    const renamed = (migration.renamed_classes ?? []).map(({ from }) => from);
    for (const name of [...(migration.deleted_classes ?? []), ...renamed]) classes.delete(name);
    for (const name of classesMadeBy(migration)) classes.add(name);
  }
  for (const [name, entry] of Object.entries(exports ?? {})) {
    if (entry.type === "durable-object" && "storage" in entry) classes.add(name);
  }
  for (const { class_name, script_name } of durable_objects?.bindings ?? []) {
    if (script_name === undefined) classes.add(class_name);
  }
  return [...classes];
}

/** Throws if the config needs a class that the entry is certain to lack. Workerd's own error does not name it. */
export function checkExports(config: WranglerConfig): void {
  const { main, build, durable_objects } = config;
  const size = main === undefined ? undefined : statSync(main, { throwIfNoEntry: false })?.size;
  if (main === undefined || build.command || (size ?? Infinity) > LARGEST_ENTRY) return;
  const program = parseModule(main, readFileSync(main, "utf8"));
  if (!program || program.body.some(({ type }) => type === "ExportAllDeclaration")) return;
  const exported = exportedNames(program);
  const missing = declaredClasses(config).find((name) => !exported.includes(name));
  if (missing === undefined) return;
  const isBound = durable_objects.bindings.some(({ class_name }) => class_name === missing);
  const declaration =
    config.migrations.length > 0 ? "a migration with deleted_classes" : 'state "deleted" in `exports`';
  throw new FleetError(
    "invalid_config",
    `The wrangler config has the class ${missing}, but ${displayPath(main)} does not export it.`,
    isBound
      ? `Export it again. To remove it, first deploy without its binding and its entry in \`containers\`, and then delete it with ${declaration}.`
      : `Export it again, or erase it and its storage with ${declaration}.`,
  );
}
