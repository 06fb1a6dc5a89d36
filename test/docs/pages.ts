// The manual's pages, split into what the checks need.
import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";

export const ROOT = path.resolve(import.meta.dirname, "../..");

const FENCED = /^```(\w*)\n([\s\S]*?)^```$/gm;

function readPage(name: string) {
  const text = readFileSync(path.join(ROOT, name), "utf8");
  const blocks = [...text.matchAll(FENCED)].map(({ 1: language, 2: code, index }) => ({
    language,
    code,
    line: text.slice(0, index).split("\n").length,
  }));
  return { name, text, blocks, prose: text.replace(FENCED, "") };
}

export const PAGES = [
  "README.md",
  ...readdirSync(path.join(ROOT, "docs"))
    .filter((file) => file.endsWith(".md"))
    .map((file) => `docs/${file}`),
].map(readPage);
