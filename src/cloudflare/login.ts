// The credentials that wrangler would use.
import { envFilesOf, readEnvFile } from "../project/env-files.ts";
import type { Project } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import { spawnWrangler } from "./wrangler.ts";

export type Credentials =
  { type: "api_token" | "oauth"; token: string } | { type: "api_key"; key: string; email: string };

type Variables = Record<string, string | undefined>;

export const LOG_IN = "Run `npx wrangler login`, or set CLOUDFLARE_API_TOKEN.";

export class NoLogin extends FleetError {
  constructor() {
    super("unauthorized", "You are not logged in to Cloudflare, or the login has expired.", LOG_IN);
  }
}

export interface Login {
  /** The environment as wrangler sees it, which includes .env files. */
  variables: Variables;
  /** Asking again renews an OAuth token that has run out. */
  credentials(signal: AbortSignal): Promise<Credentials>;
}

/** `envFiles` and `profile` are wrangler's `--env-file` and `--profile`. */
export function findLogin(
  { env, configPath }: Project,
  { envFiles, profile }: { envFiles?: string[] | undefined; profile?: string | undefined } = {},
): Login {
  const written = envFilesOf({ env, envFiles }).map((file) => readEnvFile(file));
  const variables: Variables = Object.assign({}, ...written, process.env);
  const args = [
    `--config=${configPath}`,
    `--env=${env ?? ""}`,
    ...(envFiles ?? []).map((file) => `--env-file=${file}`),
    ...(profile === undefined ? [] : [`--profile=${profile}`]),
  ];
  return {
    variables,
    async credentials(signal) {
      // The usual case in CI needs no second process.
      const token = process.env.CLOUDFLARE_API_TOKEN;
      if (token && !variables.CLOUDFLARE_API_KEY) return { type: "api_token", token };
      return askWrangler(args, signal);
    },
  };
}

async function askWrangler(args: string[], signal: AbortSignal): Promise<Credentials> {
  const { failed, stdout } = await spawnWrangler(["auth", "token", "--json", ...args], {
    // Wrangler copies whatever it prints to its log file.
    env: { WRANGLER_LOG: "log", WRANGLER_WRITE_LOGS: "false" },
    stdin: "ignore",
    reject: false,
    cancelSignal: signal,
  });
  signal.throwIfAborted();
  const json = /^\{.*^\}/ms.exec(stdout)?.[0];
  if (!failed && json !== undefined) return JSON.parse(json);
  throw new NoLogin();
}
