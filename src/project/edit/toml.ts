import { type AST, getStaticTOMLValue, parseTOML } from "toml-eslint-parser";
import { APPEND, type Format, isTable, type KeyPath, nest, type Value } from "./format.ts";
import { appendItem, endOfContent, endOfLine, indentAt, insert, type Span, splice } from "./text.ts";

/** A value written in the document, at any depth of inline tables and arrays. */
interface Entry {
  path: KeyPath;
  node: AST.TOMLContentNode;
  /** How many keys of `path` its `[table]` supplies, unless it stands inside another value. */
  tableDepth?: number;
}

interface Outline {
  entries: Entry[];
  tables: AST.TOMLTable[];
  tokens: AST.Token[];
}

export const toml: Format = {
  set(text, path, value) {
    const document = outline(text);
    const holder = document.entries.findLast((entry) => startsWith(path, entry.path));
    if (holder) return setInline(text, document, holder.node, path.slice(holder.path.length), value);
    if (isTable(value)) return addTable(text, document, path, value);
    return path.at(-1) === APPEND
      ? addKey(text, document, path.slice(0, -1), [value])
      : addKey(text, document, path, value);
  },

  offsetOf(text, path) {
    const { entries, tables } = outline(text);
    const places = [...tables.map((node) => ({ path: node.resolvedKey, node })), ...entries];
    for (let depth = path.length; depth > 0; depth--) {
      const place = places.find((candidate) => startsWith(candidate.path, path.slice(0, depth)));
      if (place) return place.node.range[0];
    }
    return undefined;
  },
};

function outline(text: string): Outline {
  const { body, tokens } = parseTOML(text, { tomlVersion: "1.1" });
  const entries: Entry[] = [];
  const visit = (path: KeyPath, node: AST.TOMLContentNode, tableDepth?: number): void => {
    entries.push({ path, node, tableDepth });
    if (node.type === "TOMLArray")
      for (const [at, element] of node.elements.entries()) visit([...path, at], element);
    if (node.type === "TOMLInlineTable") for (const pair of node.body) visitPair(path, pair);
  };
  const visitPair = (prefix: KeyPath, pair: AST.TOMLKeyValue, tableDepth?: number): void =>
    visit([...prefix, ...getStaticTOMLValue(pair.key)], pair.value, tableDepth);
  for (const node of body[0].body) {
    if (node.type === "TOMLKeyValue") visitPair([], node, 0);
    else for (const pair of node.body) visitPair(node.resolvedKey, pair, node.resolvedKey.length);
  }
  return { entries, tables: body[0].body.filter((node) => node.type === "TOMLTable"), tokens };
}

function setInline(
  text: string,
  { tokens }: Outline,
  node: AST.TOMLContentNode,
  rest: KeyPath,
  value: Value,
): string {
  if (rest.length === 0 || node.type === "TOMLValue")
    return splice(text, spanOf(node), inline(nest(rest, value)));
  const lastItem = (node.type === "TOMLArray" ? node.elements : node.body).at(-1);
  const last = lastItem && spanOf(lastItem);
  const next = last && tokens.find((token) => token.range[0] >= last.end);
  const list = { ...spanOf(node), last, trailingComma: next?.value === "," ? next.range[0] : undefined };
  if (node.type === "TOMLArray") return appendItem(text, list, () => inline(nest(rest.slice(1), value)));
  // A table that dotted keys have begun can only go on in dotted keys.
  const isDotted = node.body.some((pair) => getStaticTOMLValue(pair.key)[0] === rest[0]);
  const keyLength = isDotted ? rest.filter((key) => key !== APPEND).length : 1;
  return appendItem(text, list, () =>
    assignment(rest.slice(0, keyLength), nest(rest.slice(keyLength), value)),
  );
}

/** Adds a `[table]` or an `[[element]]` after its nearest relatives, or else at the end. */
function addTable(text: string, { tables }: Outline, path: KeyPath, table: Record<string, Value>): string {
  const isElement = path.at(-1) === APPEND;
  const name = isElement ? path.slice(0, -1) : path;
  const relative = name
    .map((_, cut) =>
      tables.findLast(({ resolvedKey }) => startsWith(resolvedKey, name.slice(0, name.length - cut))),
    )
    .find((candidate) => candidate !== undefined);
  const lines = [
    isElement ? `[[${dotted(name)}]]` : `[${dotted(name)}]`,
    ...Object.entries(table).map(([key, value]) => assignment([key], value)),
  ];
  // Comments directly under a table's last key are its own, and stay with it.
  const end = relative ? endOfLine(text, relative.range[1]) : endOfContent(text);
  const comments = /^(\r?\n[ \t]*#.*)*(?=\r?\n\s*[\r\n]|\s*$)/.exec(text.slice(end))?.[0] ?? "";
  return insert(text, end + comments.length, `\n\n${lines.join("\n")}`);
}

/** Adds `key = value` after its siblings, spelt as they are, or in a table of its own. */
function addKey(text: string, document: Outline, path: KeyPath, value: Value): string {
  const parent = path.slice(0, -1);
  const after = (node: AST.TOMLNode, key: KeyPath): string =>
    insert(
      text,
      endOfLine(text, node.range[1]),
      `\n${indentAt(text, node.range[0])}${assignment(key, value)}`,
    );
  const sibling = document.entries.findLast(
    (entry) =>
      entry.tableDepth !== undefined && entry.tableDepth <= parent.length && startsWith(entry.path, parent),
  );
  if (sibling) return after(sibling.node, path.slice(sibling.tableDepth));
  const header = document.tables.find(
    ({ resolvedKey }) => resolvedKey.length === parent.length && startsWith(resolvedKey, parent),
  );
  if (header) return after(header, path.slice(-1));
  if (parent.length === 0) return insert(text, 0, `${assignment(path, value)}\n`);
  return addTable(text, document, parent, { [String(path.at(-1))]: value });
}

function startsWith(path: KeyPath, prefix: KeyPath): boolean {
  return prefix.every((key, depth) => path[depth] === key);
}

function spanOf({ range: [start, end] }: AST.TOMLNode): Span {
  return { start, end };
}

function dotted(path: KeyPath): string {
  return path.map((key) => (/^[\w-]+$/.test(String(key)) ? key : JSON.stringify(key))).join(".");
}

function assignment(key: KeyPath, value: Value): string {
  return `${dotted(key)} = ${inline(value)}`;
}

function inline(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (!isTable(value)) return JSON.stringify(value);
  const pairs = Object.entries(value).map(([key, inner]) => assignment([key], inner));
  return `{ ${pairs.join(", ")} }`;
}
