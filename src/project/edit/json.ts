// jsonc-parser's own `modify` reformats the neighbouring lines and misplaces commas among comments.
import { createScanner, type Node, parseTree } from "jsonc-parser";
import { type Format, isTable, type KeyPath, nest, type Value } from "./format.ts";
import { appendItem, type Bracketed, indentAt, indentUnit, insert, type Span, splice } from "./text.ts";

export const json: Format = {
  set(text, path, value) {
    const { node, rest } = descend(text, path);
    const [key, ...below] = rest;
    if (key === undefined) return splice(text, spanOf(node), inline(value));
    const label = typeof key === "string" ? `${JSON.stringify(key)}: ` : "";
    const item = nest(below, value);
    const unit = indentUnit(text);
    const render = (indent?: string): string =>
      label + (indent === undefined ? inline(item) : block(item, indent, unit, below.length));
    const { start, end } = spanOf(node);
    if (!/^.[ \t]*.$/.test(text.slice(start, end))) return appendItem(text, bracketed(text, node), render);
    // Empty brackets open up, so that what follows gets lines of its own too.
    const outer = indentAt(text, start);
    const lines = `\n${outer}${unit}${render(outer + unit)}\n${outer}`;
    return insert(splice(text, { start: start + 1, end: end - 1 }, ""), start + 1, lines);
  },

  offsetOf(text, path) {
    const { node, rest } = descend(text, path);
    return rest.length < path.length ? node.offset : undefined;
  },
};

/** The deepest node on `path`, and the steps that remain. */
function descend(text: string, path: KeyPath): { node: Node; rest: KeyPath } {
  let node = parseTree(text, [], { allowTrailingComma: true });
  if (!node) throw new Error("The JSON document is empty.");
  for (const [depth, key] of path.entries()) {
    const child = childOf(node, key);
    if (!child) return { node, rest: path.slice(depth) };
    node = child;
  }
  return { node, rest: [] };
}

function childOf(node: Node, key: string | number): Node | undefined {
  if (typeof key === "number") return node.type === "array" ? node.children?.[key] : undefined;
  // Of two properties with one name, readers take the last.
  return node.children?.findLast((property) => property.children?.[0]?.value === key)?.children?.[1];
}

function spanOf({ offset, length }: Node): Span {
  return { start: offset, end: offset + length };
}

function bracketed(text: string, node: Node): Bracketed {
  const lastChild = node.children?.at(-1);
  const last = lastChild && spanOf(lastChild);
  const scanner = createScanner(text, true);
  scanner.setPosition(last?.end ?? node.offset);
  scanner.scan();
  const next = scanner.getTokenOffset();
  return { ...spanOf(node), last, trailingComma: text[next] === "," ? next : undefined };
}

function inline(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (!isTable(value)) return JSON.stringify(value);
  const properties = Object.entries(value).map(([key, inner]) => `${JSON.stringify(key)}: ${inline(inner)}`);
  return `{ ${properties.join(", ")} }`;
}

/** A line for each part, down to `depth` levels and for as long as objects hold other objects. */
function block(value: Value, indent: string, unit: string, depth: number): string {
  if (typeof value !== "object" || (depth <= 0 && !Object.values(value).some(isTable))) return inline(value);
  const lines = Object.entries(value).map(([key, inner]) => {
    const label = isTable(value) ? `${JSON.stringify(key)}: ` : "";
    return `${indent}${unit}${label}${block(inner, indent + unit, unit, depth - 1)}`;
  });
  const [open, close] = isTable(value) ? "{}" : "[]";
  return `${open}\n${lines.join(",\n")}\n${indent}${close}`;
}
