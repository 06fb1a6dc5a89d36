const VARIABLE = /\$(?:(\w+)|\{(\w+)(?::?([-+])([^}]*))?\})/g;

/** Fills in variables as a Dockerfile does, with the fallbacks after `:-` and `:+`. */
export function expand(text: string, lookUp: (name: string) => string | undefined): string {
  return text.replace(VARIABLE, (_match, bare, braced, operator, word) => {
    const value = lookUp(bare ?? braced) ?? "";
    if (operator === "+") return value && expand(word, lookUp);
    return operator === "-" ? value || expand(word, lookUp) : value;
  });
}
