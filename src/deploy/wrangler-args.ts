// What `deploy` has to know of the arguments that it hands to wrangler.
import { readFileSync } from "node:fs";
import { parseArgs, parseEnv } from "node:util";
import { FleetError, messageOf, quote } from "../protocol/errors.ts";

export interface WranglerArgs {
  /** All but `--secrets-file` and `--strict`. */
  rest: string[];
  name: string | undefined;
  profile: string | undefined;
  envFiles: string[] | undefined;
  vars: Record<string, string>;
  secretsFile: string | undefined;
  /** Whether they give the Worker an address. */
  hasRoutes: boolean;
  /** `--route` takes the place of the config's routes, and `--domain` adds to them. */
  replacesRoutes: boolean;
  domains: string[];
  isStrict: boolean;
  /** With `--containers-rollout=none` no image is built. */
  skipsContainers: boolean;
}

const OURS = "Give it to `fleetctl deploy` itself, before the `--`.";
const REFUSED: Record<string, string> = {
  config: OURS,
  env: OURS,
  cwd: OURS,
  "dry-run": OURS,
  "dispatch-namespace": "A Worker in a dispatch namespace has no versions for fleetctl to follow.",
  temporary: "Containers need a paid account, so log in instead.",
};

export function readWranglerArgs(args: string[]): WranglerArgs {
  const one = { type: "string" } as const;
  const { values, tokens } = parseArgs({
    args,
    strict: false,
    tokens: true,
    options: {
      name: one,
      profile: one,
      "secrets-file": one,
      "containers-rollout": one,
      "env-file": { ...one, multiple: true },
      var: one,
      domain: one,
      domains: one,
      config: { ...one, short: "c" },
      env: { ...one, short: "e" },
    },
  });
  for (const [flag, hint] of Object.entries(REFUSED)) {
    if (flag in values) throw new FleetError("usage", `--${flag} cannot be passed on to wrangler.`, hint);
  }
  const oursAt = tokens.flatMap((token) =>
    token.kind === "option" && ["secrets-file", "strict"].includes(token.name)
      ? [token.index, token.index + Number(token.inlineValue === false)]
      : [],
  );
  /** Wrangler's lists run on to the next flag, as in `--var A:1 B:2`. */
  function listOf(...names: string[]): string[] {
    let isInList = false;
    return tokens.flatMap((token) => {
      if (token.kind !== "positional") isInList = token.kind === "option" && names.includes(token.name);
      return isInList && "value" in token ? (token.value ?? []) : [];
    });
  }
  const pairs = listOf("var").map((pair) => /^([^:]*):?(.*)$/s.exec(pair)?.slice(1) ?? []);
  return {
    rest: args.filter((_, at) => !oursAt.includes(at)),
    name: values.name?.toString(),
    profile: values.profile?.toString(),
    envFiles: values["env-file"]?.map(String),
    vars: Object.fromEntries(pairs),
    secretsFile: values["secrets-file"]?.toString(),
    hasRoutes: ["route", "routes", "domain", "domains"].some((flag) => flag in values),
    replacesRoutes: "route" in values || "routes" in values,
    domains: listOf("domain", "domains"),
    isStrict: values.strict !== undefined && values.strict !== "false",
    skipsContainers: values["containers-rollout"] === "none",
  };
}

/** JSON or dotenv, as for wrangler, except that a `$` in a value stays as it is. */
export function readSecrets(file: string): Record<string, string> {
  try {
    const text = readFileSync(file, "utf8").trim();
    return text.startsWith("{") ? JSON.parse(text) : (parseEnv(text) as Record<string, string>);
  } catch (error) {
    // A parser's message quotes the file.
    const cause = error instanceof SyntaxError ? "it is not valid JSON" : messageOf(error);
    throw new FleetError("usage", `Cannot read --secrets-file ${quote(file)}: ${cause}.`, "Check the file.");
  }
}
