// Small edits of a user's source, which leave every other byte as it is.
import type { Node } from "@babel/types";
import { endOfLine, indentAt, insert, type Span, splice, startsLine } from "../../project/edit/text.ts";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { nameOf, spanOf } from "../../project/source/syntax.ts";
import { endOfHead } from "../code/entry.ts";

export interface Edit extends Span {
  text: string;
}

export function replace(node: Node, text: string): Edit {
  return { ...spanOf(node), text };
}

/** Replaces what is before and after `inner` in `outer`, so that other edits can still be made inside it. */
export function rewrap(outer: Node, inner: Node, before: string, after: string): Edit[] {
  const parenthesis =
    inner.extra?.parenthesized && inner.type === "SequenceExpression" ? ["(", ")"] : ["", ""];
  return [
    { start: spanOf(outer).start, end: spanOf(inner).start, text: before + parenthesis[0] },
    { start: spanOf(inner).end, end: spanOf(outer).end, text: parenthesis[1] + after },
  ];
}

/** Removes a statement or a class member. If it has its lines to itself, they go too, with the comments on it. */
export function remove({ text }: SourceModule, node: Node): Edit {
  let { start, end } = spanOf(node);
  // In code without semicolons, one that opens the next line guards that line.
  end = start + text.slice(start, end).replace(/\s*\n\s*;$/, "").length;
  const rest = /^[ \t]*(\/\/.*)?(\r?\n|$)/.exec(text.slice(end));
  if (!startsLine(text, start) || !rest) return { start, end, text: "" };
  for (const comment of (node.leadingComments ?? []).toReversed()) {
    const { start: from = 0, end: to = 0 } = comment;
    if (!startsLine(text, from) || !/^\r?\n[ \t]*$/.test(text.slice(to, start))) break;
    start = from;
  }
  start = text.lastIndexOf("\n", start - 1) + 1;
  end += rest[0].length;
  const isBetweenBlanks = /\n\r?\n$/.test(text.slice(0, start));
  return {
    start,
    end: end + Number(isBetweenBlanks && (/^\r?\n/.exec(text.slice(end))?.[0].length ?? 0)),
    text: "",
  };
}

/** The edits must not overlap. Of several for one span, as uses that share a variable make, the first counts. */
export function applyEdits(text: string, edits: Edit[]): string {
  return edits
    .filter(
      ({ start, end }, index) =>
        start === end || edits.findIndex((edit) => edit.start === start && edit.end === end) === index,
    )
    .toSorted((a, b) => b.start - a.start || b.end - a.end)
    .reduce((edited, edit) => insert(splice(edited, edit, ""), edit.start, edit.text), text);
}

/** `from` is quoted, and `names` are as in the braces. They join an import from that module, if there is one. */
export function addImport(module: SourceModule, names: string[], from: string): Edit[] {
  const { program, text } = module;
  const imports = program.body.filter((node) => node.type === "ImportDeclaration");
  const have = imports.flatMap(({ specifiers }) => specifiers.map(({ local }) => local.name));
  const missing = names.filter((name) => !have.includes(name.split(" ").at(-1) ?? name));
  if (missing.length === 0) return [];
  const last = imports
    .filter(({ source, importKind }) => JSON.stringify(source.value) === from && importKind !== "type")
    .flatMap(({ specifiers }) => specifiers)
    .findLast(({ type }) => type === "ImportSpecifier");
  if (last) {
    const { start, end } = spanOf(last);
    const separator = startsLine(text, start) ? `,\n${indentAt(text, start)}` : ", ";
    return [{ start: end, end, text: separator + missing.join(separator) }];
  }
  const line = module.styled(`import { ${missing.join(", ")} } from ${from};`);
  const firstCode = program.body.find(({ type }) => type !== "ImportDeclaration");
  const offset = endOfHead(module, firstCode ? spanOf(firstCode).start : text.length);
  return [{ start: offset, end: offset, text: offset === 0 ? `${line}\n\n` : `\n${line}` }];
}

export function addLineAfter(module: SourceModule, node: Node, lines: string): Edit {
  const { end } = spanOf(node);
  const lineEnd = endOfLine(module.text, end);
  const offset = /^\s*;?\s*(\/\/.*)?$/.test(module.text.slice(end, lineEnd)) ? lineEnd : end;
  return { start: offset, end: offset, text: `\n${lines}` };
}

/**
 * Removes what only replaced code used, since a strict compiler refuses it: imports, plain constants, and
 * constants that held one of `bindings`.
 */
export function removeOrphans(before: SourceModule, after: SourceModule, bindings: string[]): Edit[] {
  const wasUsed = new Set(removable(before, bindings).flatMap(({ name, isUsed }) => (isUsed ? name : [])));
  const orphans = removable(after, bindings).filter(({ name, isUsed }) => wasUsed.has(name) && !isUsed);
  return [...Map.groupBy(orphans, ({ statement }) => statement)].flatMap(([statement, group]) => {
    const gone = group.map(({ item }) => item);
    const list = group[0]?.list ?? [];
    return gone.length < list.length ? removeItems(list, gone) : [remove(after, statement)];
  });
}

interface Removable {
  name: string;
  isUsed: boolean;
  statement: Node;
  /** What declares the name, among all that the statement declares. */
  item: Node;
  list: Node[];
}

function removable(module: SourceModule, bindings: string[]): Removable[] {
  return module.nodes.flatMap((statement): Removable[] => {
    const entry = (declaration: Node, id: Node, item: Node, list: Node[]): Removable => {
      const name = nameOf(id) ?? "";
      const isUsed = module.referencesTo(declaration).some((reference) => reference.name === name);
      return { name, isUsed, statement, item, list };
    };
    if (statement.type === "ImportDeclaration") {
      const { specifiers } = statement;
      return specifiers.flatMap((each) =>
        each.type === "ImportSpecifier" ? entry(each, each.local, each, specifiers) : [],
      );
    }
    if (statement.type !== "VariableDeclaration" || module.isExported(statement)) return [];
    const [declaration, another] = statement.declarations;
    if (!declaration?.init || another) return [];
    const { id } = declaration;
    if (id.type === "ObjectPattern") {
      return id.properties.flatMap((each) =>
        each.type === "ObjectProperty" && bindings.includes(nameOf(each.key) ?? "")
          ? entry(declaration, each.value, each, id.properties)
          : [],
      );
    }
    const value = module.withoutCasts(declaration.init);
    const isPlain = /^(String|Numeric)Literal$/.test(value.type) || bindings.includes(keyOf(value) ?? "");
    return isPlain ? [entry(declaration, id, declaration, [declaration])] : [];
  });
}

/** Each goes with the comma after it, or at the end of the braces with the comma before it. */
function removeItems(list: Node[], gone: Node[]): Edit[] {
  const braced = list.filter(({ type }) => type !== "ImportDefaultSpecifier");
  const lastKept = braced.findLastIndex((item) => !gone.includes(item));
  return braced.flatMap((item, index) => {
    if (!gone.includes(item)) return [];
    const [previous, next] = [braced[index - 1], braced[index + 1]];
    const { start, end } = spanOf(item);
    if (index < lastKept && next) return [{ start, end: spanOf(next).start, text: "" }];
    return [{ start: previous ? spanOf(previous).end : start, end, text: "" }];
  });
}
