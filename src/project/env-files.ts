// Wrangler adds .env files to its own environment, so they can choose what it deploys.
import { readFileSync } from "node:fs";
import path from "node:path";
import { parseEnv } from "node:util";
import { FleetError } from "../protocol/errors.ts";
import { expand } from "./expand.ts";

export interface EnvFileArgs {
  env?: string | undefined;
  /** Wrangler's `--env-file`, which it reads in place of the usual ones. */
  envFiles?: string[] | undefined;
}

/** Later ones win. */
export function envFilesOf({ env, envFiles }: EnvFileArgs): string[] {
  return envFiles ?? [".env", ".env.local", ...(env ? [`.env.${env}`, `.env.${env}.local`] : [])];
}

/** A variable as a wrangler that is started in `folder` sees it. An empty one counts as none. */
export function wranglerVariable(
  name: string,
  args: EnvFileArgs,
  folder: string = process.cwd(),
): string | undefined {
  if (process.env[name]) return process.env[name];
  const written: Record<string, string> = {};
  for (const file of envFilesOf(args)) {
    const { variables, isUtf8 } = readEnvFile(path.resolve(folder, file));
    if (isUtf8) Object.assign(written, variables);
    else if (name in variables) {
      const message = `${file} sets ${name}, but is not UTF-8, so wrangler would ignore it.`;
      throw new FleetError("invalid_config", message, "Save the file as UTF-8 and run this again.");
    }
  }
  const resolve = (key: string, { [key]: value = "", ...others }: NodeJS.Dict<string>): string =>
    process.env[key] || expand(value, (inner) => resolve(inner, others));
  return resolve(name, written) || undefined;
}

/** A .env or .dev.vars file, in whatever encoding. One that cannot be read has no variables. */
export function readEnvFile(file: string): { variables: NodeJS.Dict<string>; isUtf8: boolean } {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch {
    return { variables: {}, isUtf8: true };
  }
  const raw = bytes.toString();
  // Wrangler's parser also takes "NAME: value" and lone CRs. Without its nulls, UTF-16 shows its names.
  const text = raw
    .replace(/^[\uFEFF\uFFFD]+|\0/g, "")
    .replace(/\r\n?/g, "\n")
    .replace(/^[^\S\n]*(?:export[^\S\n]+)?([\w.-]+)(?:[^\S\n]*=|:[^\S\n])/gm, "$1=");
  return { variables: parseEnv(text), isUtf8: !raw.includes("\0") && bytes.equals(Buffer.from(raw)) };
}
