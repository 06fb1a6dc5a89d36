export function shellQuote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

export function inShell(script: string): string[] {
  return ["/bin/sh", "-c", script];
}
