// Joins the fleet's module to an entry that the user wrote, by adding lines and changing none.

import path from "node:path";
import type { Program } from "@babel/types";
import { endOfContent, endOfLine, insert } from "../../project/edit/text.ts";
import { displayPath } from "../../project/locate.ts";
import {
  inStyleOf,
  isTypeScript,
  nameOf,
  nodesIn,
  parseModule,
  spanOf,
} from "../../project/source/syntax.ts";
import { dottedPath } from "../changes.ts";
import type { Draft, ManualStep } from "../draft.ts";
import { firstFree } from "../names.ts";
import { findRoutePlace, handlerRoute, type RoutePlace } from "./admin-route.ts";

export interface Entry {
  file: string;
  text: string;
  program: Program;
  /** Every identifier in it. */
  words: Set<string>;
}

/** Undefined unless the file is an ES module with exports, since only then can init add one. */
export function readEntry(draft: Draft, file: string): Entry | undefined {
  const text = draft.changes.text(file);
  const program = parseModule(file, text);
  if (!program?.body.some((node) => node.type.startsWith("Export"))) return undefined;
  const words = new Set(
    [...nodesIn(program)].flatMap((node) => (node.type === "Identifier" ? node.name : [])),
  );
  return { file, text, program, words };
}

export function exportsAll({ program, words }: Entry, classNames: string[]): boolean {
  return (
    classNames.every((name) => words.has(name)) ||
    program.body.some((node) => node.type === "ExportAllDeclaration")
  );
}

export function connectEntry(draft: Draft, entry: Entry, fleetFile: string, classNames: string[]): void {
  const { file, text, program, words } = entry;
  const styled = inStyleOf(program, text);
  const from = specifier(file, fleetFile, importsWithExtensions(entry));
  const fleet = firstFree(["fleet", "containerFleet"], (name) => words.has(name));
  const importLine = styled(`import ${fleet} from ${from};`);
  const route = findRoutePlace(program, text, fleet);

  // Edit from the bottom up, so that the earlier offsets stay valid.
  let edited = insert(text, endOfContent(text), `\n\n${styled(exportLine(classNames, from))}`);
  if (route) {
    edited = insert(edited, route.offset, routeLine(route, text, styled));
    const offset = endOfHead(entry, route.offset);
    edited =
      offset === 0 ? insert(edited, 0, `${importLine}\n\n`) : insert(edited, offset, `\n${importLine}`);
  } else {
    draft.manualSteps.push(
      { where: `to the imports of ${displayPath(file)}`, lines: [importLine] },
      routeStep(styled(handlerRoute(fleet, "request"))),
    );
  }
  draft.changes.edit(file, () => edited);
}

/** For an entry that init cannot edit, or cannot find. */
export function describeConnection(
  draft: Draft,
  entryFile: string | undefined,
  fleetFile: string,
  classNames: string[],
): void {
  const from = specifier(entryFile ?? fleetFile, fleetFile, false);
  const where = entryFile
    ? `to ${displayPath(entryFile)}, which must be an ES module`
    : `to the source of the Worker's entry, with the path that leads from there to ${displayPath(fleetFile)}`;
  draft.manualSteps.push(
    { where, lines: [`import fleet from ${from};`, exportLine(classNames, from)] },
    routeStep(handlerRoute("fleet", "request")),
  );
}

export function routeLine(
  { offset, indent, statement }: RoutePlace,
  text: string,
  styled: (line: string) => string,
): string {
  // With no semicolon, a next line that opens with a bracket would continue this one.
  const isAmbiguous = /^\s*[([`]/.test(text.slice(offset));
  return `\n${indent}${isAmbiguous ? statement : styled(statement)}`;
}

export function routeStep(line: string): ManualStep {
  return { where: "at the top of its fetch handler, so that fleetctl can reach the fleet", lines: [line] };
}

export function exportLine(classNames: string[], from: string): string {
  return `export { ${classNames.join(", ")} } from ${from};`;
}

export function specifier(importer: string, file: string, withExtension: boolean): string {
  const relative = dottedPath(path.dirname(importer), file);
  return JSON.stringify(
    isTypeScript(file) ? relative.replace(/\.ts$/, withExtension ? ".js" : "") : relative,
  );
}

export function importsWithExtensions({ program }: Pick<Entry, "program">): boolean {
  return program.body.some((node) => "source" in node && /^\..*\.m?[jt]sx?$/.test(nameOf(node.source) ?? ""));
}

/** The end of the opening imports, or if there are none, of the file's header comments. */
export function endOfHead({ program, text }: Pick<Entry, "program" | "text">, limit: number): number {
  const lastImport = program.body.findLast(
    (node) => node.type === "ImportDeclaration" && spanOf(node).end < limit,
  );
  if (lastImport) {
    const { end } = spanOf(lastImport);
    return /^\s*(\/\/.*)?$/.test(text.slice(end, endOfLine(text, end))) ? endOfLine(text, end) : end;
  }
  const comments = program.body[0]?.leadingComments ?? [];
  const header = comments.findLast(
    ({ value, end = 0 }) => /^(\/\s*<|\s*@ts-(no)?check)/.test(value) || /^\s*?\n\s*\n/.test(text.slice(end)),
  );
  return header?.end ?? program.interpreter?.end ?? 0;
}
