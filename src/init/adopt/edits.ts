// Small edits of a user's source, which leave every other byte as it is.
import type { ImportDeclaration, Node } from "@babel/types";
import { endOfLine, insert, type Span, splice, startsLine } from "../../project/edit/text.ts";
import type { SourceModule } from "../../project/source/module.ts";
import { inStyleOf, nameOf, spanOf } from "../../project/source/syntax.ts";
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

/** The edits must not overlap. */
export function applyEdits(text: string, edits: Edit[]): string {
  return edits
    .toSorted((a, b) => b.start - a.start || b.end - a.end)
    .reduce((edited, edit) => insert(splice(edited, edit, ""), edit.start, edit.text), text);
}

/** `from` is quoted. */
export function addImport(module: SourceModule, names: string[], from: string): Edit[] {
  const { program, text } = module;
  const imports = program.body.filter((node) => node.type === "ImportDeclaration");
  const have = imports.flatMap(({ specifiers }) => specifiers.map(({ local }) => local.name));
  const missing = names.filter((name) => !have.includes(name));
  if (missing.length === 0) return [];
  const line = inStyleOf(program, text)(`import { ${missing.join(", ")} } from ${from};`);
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

/** Removes the imports and plain constants that only replaced code used, since a strict compiler refuses them. */
export function removeOrphans(before: SourceModule, after: SourceModule): Edit[] {
  const wasUsed = new Set(
    removable(before)
      .filter((declaration) => before.referencesTo(declaration).length > 0)
      .map(localName),
  );
  const orphans = removable(after).filter(
    (declaration) => wasUsed.has(localName(declaration)) && after.referencesTo(declaration).length === 0,
  );
  return [...Map.groupBy(orphans, (declaration) => after.parentOf(declaration) as Node)].flatMap(
    ([statement, gone]) =>
      statement.type === "ImportDeclaration" && gone.length < statement.specifiers.length
        ? removeSpecifiers(statement, gone)
        : [remove(after, statement)],
  );
}

function removable({ nodes, program }: SourceModule): Node[] {
  const exported = program.body.flatMap((node) => ("declaration" in node && node.declaration) || []);
  return nodes.flatMap((node): Node[] => {
    if (node.type === "ImportSpecifier") return [node];
    if (node.type !== "VariableDeclaration" || node.declarations.length > 1 || exported.includes(node))
      return [];
    return node.declarations.filter(({ init }) => /^(String|Numeric)Literal$/.test(init?.type ?? ""));
  });
}

function localName(node: Node): string | undefined {
  return nameOf(node.type === "ImportSpecifier" ? node.local : "id" in node ? (node.id as Node) : undefined);
}

/** Each goes with the comma after it, or at the end of the list with the comma before it. */
function removeSpecifiers({ specifiers }: ImportDeclaration, gone: Node[]): Edit[] {
  const named = specifiers.filter(({ type }) => type === "ImportSpecifier");
  const lastKept = named.findLastIndex((specifier) => !gone.includes(specifier));
  return named.flatMap((specifier, index) => {
    if (!gone.includes(specifier)) return [];
    const [previous, next] = [named[index - 1], named[index + 1]];
    const { start, end } = spanOf(specifier);
    if (index < lastKept && next) return [{ start, end: spanOf(next).start, text: "" }];
    return [{ start: previous ? spanOf(previous).end : start, end, text: "" }];
  });
}
