// The Worker's source files, parsed, and kept in step with the draft as they are edited.
import { endOfContent } from "../../project/edit/text.ts";
import { displayPath } from "../../project/locate.ts";
import { sourceFiles } from "../../project/source/files.ts";
import { SourceModule } from "../../project/source/module.ts";
import { inStyleOf } from "../../project/source/syntax.ts";
import { FleetError } from "../../protocol/errors.ts";
import { importsWithExtensions, specifier } from "../code/entry.ts";
import type { Draft } from "../draft.ts";
import { applyEdits, type Edit } from "./edits.ts";

const TYPES_FILE = /\.d\.m?ts$/;

export class Sources {
  readonly #draft: Draft;
  readonly #modules = new Map<string, SourceModule>();

  constructor(draft: Draft) {
    this.#draft = draft;
    const mains = new Set(draft.allScopes.map(({ main }) => main));
    for (const file of new Set([...mains].flatMap((main) => sourceFiles(draft.project.root, main)))) {
      const module = TYPES_FILE.test(file) ? undefined : this.#read(file);
      if (module) this.#modules.set(file, module);
    }
  }

  get all(): SourceModule[] {
    return [...this.#modules.values()];
  }

  /** Every identifier in any file. */
  words(): Set<string> {
    return new Set(
      this.all.flatMap(({ nodes }) => nodes.flatMap((node) => (node.type === "Identifier" ? node.name : []))),
    );
  }

  has(file: string): boolean {
    return this.#modules.has(file);
  }

  get(file: string): SourceModule {
    return this.#modules.get(file) as SourceModule;
  }

  /** The quoted path by which `importer` imports `file`. */
  specifier(importer: string, file: string): string {
    return specifier(importer, file, importsWithExtensions(this.get(importer)));
  }

  /** Gives a statement the quotes and semicolons of that file. */
  styleOf(file: string): (statement: string) => string {
    const { program, text } = this.get(file);
    return inStyleOf(program, text);
  }

  edit(file: string, plan: (module: SourceModule) => Edit[]): void {
    const module = this.get(file);
    this.#draft.changes.edit(file, () => applyEdits(module.text, plan(module)));
    const edited = this.#read(file);
    if (!edited) {
      const hint = "Nothing was changed. docs/migrating.md says how to adopt a class by hand.";
      throw new FleetError("failed", `Init could not edit ${displayPath(file)} without breaking it.`, hint);
    }
    this.#modules.set(file, edited);
  }

  append(file: string, addition: string): void {
    this.edit(file, ({ text }) => [{ start: endOfContent(text), end: endOfContent(text), text: addition }]);
  }

  #read(file: string): SourceModule | undefined {
    try {
      return SourceModule.parse(file, this.#draft.changes.text(file));
    } catch (error) {
      // A file that is not UTF-8 is not the Worker's. It may be a fixture of the container's app.
      if (error instanceof FleetError) return undefined;
      throw error;
    }
  }
}
