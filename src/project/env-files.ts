// Wrangler adds .env files to its own environment, so they can choose what it deploys.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { FleetError } from "../protocol/errors.ts";

// The versions that wrangler bundles. Every command comes through here, so they load only when needed.
const load = createRequire(import.meta.url);
const dotenv = (): typeof import("dotenv") => load("dotenv");
const dotenvExpand = (): typeof import("dotenv-expand") => load("dotenv-expand");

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
  const files = envFilesOf(args).map((file) => ({ file, ...readText(path.resolve(folder, file)) }));
  if (!files.some(({ text }) => text.includes(name))) return undefined;
  const parsed: Record<string, string> = {};
  for (const { file, text, isUtf8 } of files) {
    const variables = dotenv().parse(text);
    if (isUtf8) Object.assign(parsed, variables);
    else if (name in variables) {
      const message = `${file} sets ${name}, but is not UTF-8, so wrangler would ignore it.`;
      throw new FleetError("invalid_config", message, "Save the file as UTF-8 and run this again.");
    }
  }
  const processEnv = { ...process.env } as Record<string, string>;
  return dotenvExpand().expand({ parsed, processEnv }).parsed?.[name] || undefined;
}

/** The variables of a .env or .dev.vars file, in any encoding. A file that cannot be read has none. */
export function readEnvFile(file: string): Record<string, string> {
  const { text } = readText(file);
  return text === "" ? {} : dotenv().parse(text);
}

function readText(file: string): { text: string; isUtf8: boolean } {
  try {
    const bytes = readFileSync(file);
    const raw = bytes.toString();
    // Dropping the byte-order mark and the nulls makes the names in a UTF-16 file readable.
    const text = raw.replace(/^[\uFEFF\uFFFD]+|\0/g, "");
    return { text, isUtf8: !raw.includes("\0") && bytes.equals(Buffer.from(raw)) };
  } catch {
    return { text: "", isUtf8: true };
  }
}
