export function shellQuote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

/** One program with its arguments: no operators, and no assignment or builtin in front. */
const SIMPLE_COMMAND = /^\s*(?!(?:exec|exit|eval|command|\.)\s)[\w./'"-]+(?:\s[^;&|()\n]*)?$/;

/** The command that runs a script. A simple one uses `exec`, so that signals reach the program and not the shell. */
export function inShell(script: string, shell = ["/bin/sh", "-c"]): string[] {
  return [...shell, SIMPLE_COMMAND.test(script) ? `exec ${script}` : script];
}
