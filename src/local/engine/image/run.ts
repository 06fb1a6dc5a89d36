// RUN steps are never run: they are written for a throwaway system, and would change the user's own.
// Those that only arrange files are followed on the stage's entries instead.
import path from "node:path";
import { isFolderTarget, place, sourcesInStage } from "./copy.ts";
import { expand } from "./expand.ts";
import { type Entry, expectedPathOf, type Stage, type Step } from "./stage.ts";

/** These set up users, rights and caches, which an app that runs as this machine's user can do without. */
const NEEDLESS =
  /^(add(user|group)|(user|group)(add|mod)|chown|chgrp|rm|rmdir|set|setcap|true|ls|pwd|echo|exit|test|\[)$/;
const TOKEN = /&&|\|\||>>|<<-?|[;|<>&()\n]|(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s'"\\;|<>&()])+/gs;
const SEPARATORS = new Set(["&&", ";", "\n"]);
/** A condition cannot be decided here, so every branch is read. */
const KEYWORD = /^(if|then|elif|else|fi|do|done)$/;
const OPERATOR = /^[;|<>&()]/;
const QUOTED_PART = /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)|([^'"\\]+)/gs;

interface Context {
  stage: Stage;
  step: Step;
  variables: Record<string, string>;
  /** The text of a here-document that the step feeds to a command. */
  input: string | undefined;
  cwd: string;
}

export function followRun(
  stage: Stage,
  step: Step,
  script: string,
  variables: Record<string, string>,
  input?: string,
): void {
  const context = { stage, step, variables, input, cwd: stage.workDir };
  const commands: string[][] = [[]];
  for (const token of script.replace(/\\\r?\n|^\s*#.*$/gm, "").match(TOKEN) ?? []) {
    if (SEPARATORS.has(token)) commands.push([]);
    else if (commands.at(-1)?.length || !KEYWORD.test(token)) commands.at(-1)?.push(token);
  }
  if (/\bchmod\b/.test(script)) stage.hasChmod = true;
  for (const tokens of commands) {
    if (tokens.length === 0 || follow(tokens, context)) continue;
    const skipped = { line: step.line, text: tokens.join(" "), folder: expectedPathOf(stage, context.cwd) };
    stage.skipped = [...stage.skipped, skipped];
  }
}

/** False if the command is more than the engine can follow. */
function follow(tokens: string[], context: Context): boolean {
  const { stage, step } = context;
  if (tokens.some((token) => token.replace(/'[^']*'|\\./gs, "").match(/\$\(|`/))) return false;
  const resolve = (file: string): string => path.posix.resolve(context.cwd, file);
  const add = (entry: Entry): void => {
    stage.entries = [...stage.entries, entry];
  };
  const [program = "", ...args] = tokens.map((token) => unquote(token, context.variables));
  const redirect = tokens.findIndex((token) => token === ">" || token === ">>");
  if (redirect > 0 && /^(echo|printf|cat)$/.test(program)) {
    const imagePath = resolve(args[redirect] ?? "");
    const isPlain = tokens.filter((token) => OPERATOR.test(token) && !token.startsWith("<<")).length === 1;
    const text = program === "cat" ? context.input : printed(program, args.slice(0, redirect - 1));
    const earlier = stage.entries.findLast((entry) => entry.imagePath === imagePath);
    const start = tokens[redirect] === ">" ? "" : earlier?.kind === "written" ? earlier.text : undefined;
    if (!isPlain || text === undefined || start === undefined) return false;
    add({ kind: "written", imagePath, text: start + text });
    return true;
  }
  if (NEEDLESS.test(program) || program === "chmod") return !tokens.includes("|");
  if (tokens.some((token) => OPERATOR.test(token))) return false;
  const files = args.filter((word, index) => !word.startsWith("-") && args[index - 1] !== "-m");
  switch (program) {
    case "cd":
      context.cwd = resolve(files[0] ?? "/");
      return true;
    case "mkdir":
      for (const file of files) add({ kind: "folder", imagePath: resolve(file) });
      return true;
    case "cp":
    case "mv":
    case "ln": {
      const target = files.pop() ?? ".";
      const intoFolder = isFolderTarget({ ...stage, workDir: context.cwd }, target);
      const sources = files.flatMap((file) =>
        sourcesInStage(stage, resolve(file), step).map((source) => ({
          ...source,
          name: intoFolder && !file.endsWith("/.") ? source.name : ".",
        })),
      );
      for (const source of sources) place(stage, source, path.posix.join(resolve(target), source.name));
      return true;
    }
  }
  return false;
}

function unquote(token: string, variables: Record<string, string>): string {
  const filled = (text: string): string => expand(text, (name) => variables[name]);
  return token.replace(QUOTED_PART, (_match, single, double, escaped, bare) => {
    if (double === undefined) return single ?? escaped ?? filled(bare);
    // Every other piece is a character that was escaped.
    const pieces: string[] = double.split(/\\([$"\\`])/);
    return pieces.map((piece, index) => (index % 2 ? piece : filled(piece))).join("");
  });
}

/** What `echo` or `printf` writes. The `echo` of Debian's shell reads escapes too, and Dockerfiles count on it. */
function printed(program: string, words: string[]): string | undefined {
  const escapes: Record<string, string> = { n: "\n", t: "\t", "\\": "\\" };
  const unescaped = (text: string): string =>
    text.replace(/\\([nt\\])/g, (_match, name) => escapes[name] ?? "");
  if (program === "echo") {
    const flags = /^-[en]+$/.test(words[0] ?? "") ? words.shift() : "";
    return unescaped(words.join(" ")) + (flags?.includes("n") ? "" : "\n");
  }
  const [format = "", ...values] = words;
  if (/%[^s]/.test(format) || (values.length > 0 && !format.includes("%s"))) return undefined;
  let text = "";
  do text += unescaped(format).replaceAll("%s", () => values.shift() ?? "");
  while (values.length > 0);
  return text;
}
