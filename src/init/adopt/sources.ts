// The Worker's source files, parsed, and kept in step with the draft as they are edited.
import { statSync } from "node:fs";
import path from "node:path";
import type { CallExpression, Function as FunctionNode, Node } from "@babel/types";
import { endOfContent } from "../../project/edit/text.ts";
import { displayPath } from "../../project/locate.ts";
import { sourceFiles } from "../../project/source/files.ts";
import { FUNCTION, SourceModule } from "../../project/source/module.ts";
import { nameOf, SOURCE_FILE } from "../../project/source/syntax.ts";
import { FleetError } from "../../protocol/errors.ts";
import { importsWithExtensions, specifier } from "../code/entry.ts";
import type { Draft } from "../draft.ts";
import { addImport, applyEdits, type Edit } from "./edits.ts";

const TYPES_FILE = /\.d\.m?ts$/;
const EXTENSIONS = [".ts", ".tsx", ".mts", ".js", ".jsx", ".mjs"];

export const MANUAL_PAGE = 'the page "Migrating" in fleetctl\'s manual';

export interface Site<T extends Node = Node> {
  module: SourceModule;
  node: T;
}

export class Sources {
  /** Files that look like source code, and that could not be parsed. */
  readonly unreadable = new Set<string>();
  readonly #draft: Draft;
  readonly #modules = new Map<string, SourceModule>();

  constructor(draft: Draft) {
    this.#draft = draft;
    const { root } = draft.project;
    const mains = draft.allScopes.map(({ main }) => main);
    // What the entry imports comes first, and so wins over a stray copy. An alias hides an import, so the rest follows.
    const imported = new Set(
      mains.flatMap((main) => (main ? path.resolve(root, main) : [])).filter(isSource),
    );
    for (const file of imported) {
      for (const node of this.#load(file)?.nodes ?? []) {
        const target = "source" in node && resolveImport(file, nameOf(node.source) ?? "");
        if (target) imported.add(target);
      }
    }
    for (const main of new Set(mains))
      for (const file of sourceFiles(root, main)) if (!this.has(file)) this.#load(file);
  }

  get all(): SourceModule[] {
    return [...this.#modules.values()];
  }

  /** The module that `importer` names by a relative path. */
  imported(importer: SourceModule, from: string): SourceModule | undefined {
    return this.#modules.get(resolveImport(importer.file, from) ?? "");
  }

  /** The project's function that a name refers to. */
  functionOf({ module, node }: Site): Site<FunctionNode> | undefined {
    if (node.type !== "Identifier") return undefined;
    const imported = module.importOf(node);
    const home = imported ? this.imported(module, imported.from) : module;
    const declaration = imported
      ? home?.nodes.find(
          (each) => "id" in each && nameOf(each.id as Node) === imported.name && home.isExported(each),
        )
      : module.declarationOf(node);
    const found = declaration?.type === "VariableDeclarator" ? declaration.init : declaration;
    return home && found && FUNCTION.test(found.type)
      ? { module: home, node: found as FunctionNode }
      : undefined;
  }

  /** Every call of a function. Nothing if it may also be called in a way that the source does not show. */
  callsOf({ module, node }: Site<FunctionNode>): Site<CallExpression>[] | undefined {
    const parent = module.parentOf(node);
    const isConstant =
      parent?.type === "VariableDeclarator" && module.constantOf(parent.id) && !module.typeOf(parent);
    const declaration = isConstant ? parent : node.type === "FunctionDeclaration" ? node : undefined;
    if (!declaration || node.generator || parent?.type === "ExportDefaultDeclaration") return undefined;
    const references: Site[] = module.referencesTo(declaration).map((each) => ({ module, node: each }));
    const name = nameOf(declaration.id);
    for (const other of module.isExported(declaration) ? this.all : []) {
      for (const mention of other === module ? [] : other.nodes.filter((each) => nameOf(each) === name)) {
        const holder = other.parentOf(mention) as Node;
        if (holder.type === "ImportSpecifier" && holder.imported === mention) {
          if (this.functionOf({ module: other, node: holder.local })?.node !== node) return undefined;
          references.push(...other.referencesTo(holder).map((each) => ({ module: other, node: each })));
        } else if (mention.type !== "Identifier" || !other.declarationOf(mention)) return undefined;
      }
    }
    const calls = references.map((site) => ({ module: site.module, node: site.module.callOf(site.node) }));
    // A function that only a framework calls, such as a route's loader, has no call in the source.
    return calls.length > 0 && calls.every(({ node }) => node)
      ? (calls as Site<CallExpression>[])
      : undefined;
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

  edit(file: string, plan: (module: SourceModule) => Edit[]): void {
    const module = this.get(file);
    this.#draft.changes.edit(file, () => applyEdits(module.text, plan(module)));
    const edited = this.#read(file);
    if (!edited) {
      const hint = `Nothing was changed. To adopt the class by hand, see ${MANUAL_PAGE}.`;
      throw new FleetError("failed", `Init could not edit ${displayPath(file)} without breaking it.`, hint);
    }
    this.#modules.set(file, edited);
  }

  /** Imports those of `names` that the file uses. `from` is quoted. */
  importUsed(file: string, names: string[], from: string): void {
    const { nodes } = this.get(file);
    const words = new Set(nodes.flatMap((node) => (node.type === "Identifier" ? node.name : [])));
    const used = names.filter((name) => words.has(name.split(" ").at(-1) ?? name));
    this.edit(file, (module) => addImport(module, used, from));
  }

  append(file: string, addition: string): void {
    this.edit(file, ({ text }) => [{ start: endOfContent(text), end: endOfContent(text), text: addition }]);
  }

  #load(file: string): SourceModule | undefined {
    if (TYPES_FILE.test(file)) return undefined;
    const module = this.#read(file);
    if (module) this.#modules.set(file, module);
    else this.unreadable.add(file);
    return module;
  }

  #read(file: string): SourceModule | undefined {
    try {
      return SourceModule.parse(file, this.#draft.changes.text(file));
    } catch (error) {
      // It is not UTF-8.
      if (error instanceof FleetError) return undefined;
      throw error;
    }
  }
}

function isSource(file: string): boolean {
  return SOURCE_FILE.test(file) && (statSync(file, { throwIfNoEntry: false })?.isFile() ?? false);
}

/** TypeScript lets `./a.js` stand for `a.ts`. What a build has made is not the project's source. */
function resolveImport(importer: string, from: string): string | undefined {
  if (!from.startsWith(".") || /\/(\.[^./]|node_modules\/|dist\/)/.test(from)) return undefined;
  const file = path.resolve(path.dirname(importer), from);
  const stems = [file.replace(SOURCE_FILE, ""), ...(path.extname(file) ? [] : [path.join(file, "index")])];
  return [file, ...stems.flatMap((stem) => EXTENSIONS.map((extension) => stem + extension))].find(isSource);
}
