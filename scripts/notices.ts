// The licence notices of the libraries that a bundle holds.
import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import type { Metafile } from "esbuild";

/** These ask only that their notice goes with every copy. Any other needs a decision first. */
const PERMISSIVE = /^\(?(MIT|ISC|0BSD|BSD-[23]-Clause|Apache-2\.0)( OR .*)?$/;
const NOTICE_FILE = /^(licen[cs]e|copying|notice|third-?party-?notices)(-\w+)?(\.(md|txt))?$/i;

const read = (...parts: string[]): string => readFileSync(path.join(...parts), "utf8").trim();

export function noticesFor(bundles: Metafile[]): string {
  const sources = bundles
    .flatMap(({ outputs }) => Object.values(outputs))
    .flatMap(({ inputs }) => Object.keys(inputs));
  const packages = Map.groupBy(sources, (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0]);
  const notices = [...packages].flatMap(([folder, files]) => (folder ? noticeOf(folder, files) : []));
  const heading = "The files in dist contain these libraries, each under its own licence.";
  return `${[heading, ...new Set(notices.sort())].join(`\n\n${"=".repeat(80)}\n`)}\n`;
}

function noticeOf(folder: string, sources: string[]): string {
  const { name, version, license } = JSON.parse(read(folder, "package.json"));
  if (!PERMISSIVE.test(license)) throw new Error(`${name} cannot be bundled: its licence is ${license}.`);
  // A library that has copied code from another keeps that one's licence beside the copy.
  const texts = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((file) => !file.includes("node_modules") && NOTICE_FILE.test(path.basename(file)))
    .sort()
    .map((file) => read(folder, file));
  if (texts.length === 0) texts.push(mitNotice(name, license, sources));
  return [`${name} ${version} (${license})`, ...new Set(texts)].join("\n\n");
}

/** For a library that names its licence only in the heads of its files. */
function mitNotice(name: string, license: string, sources: string[]): string {
  const holders = new Set(sources.flatMap((file) => /Copyright \(c\) .*/.exec(read(file))?.[0] ?? []));
  if (license !== "MIT" || holders.size === 0)
    throw new Error(`${name} cannot be bundled: it has no notice.`);
  const own = read("LICENSE");
  return [...holders, "", own.slice(own.indexOf("Permission is hereby granted"))].join("\n");
}
