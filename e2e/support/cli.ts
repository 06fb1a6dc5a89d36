import { randomUUID } from "node:crypto";
import path from "node:path";
import { execa } from "execa";

const LAUNCHER = path.resolve(import.meta.dirname, "../../bin/fleetctl.js");

/** Every process that a CLI run starts inherits this variable, which is how leaks are found. */
export const RUN_MARK = "E2E_RUN";

/** Nothing of the developer's reaches a test, and nothing of a test leaves the machine. */
export const SEALED = {
  FLEETCTL_URL: undefined,
  FLEETCTL_TOKEN: undefined,
  CLOUDFLARE_ENV: undefined,
  CLOUDFLARE_API_TOKEN: undefined,
  CLOUDFLARE_API_KEY: undefined,
  CLOUDFLARE_EMAIL: undefined,
  CLOUDFLARE_API_BASE_URL: undefined,
  CLOUDFLARE_ACCOUNT_ID: undefined,
  CLOUDFLARE_ACCESS_CLIENT_ID: undefined,
  CLOUDFLARE_ACCESS_CLIENT_SECRET: undefined,
  CF_ACCESS_CLIENT_ID: undefined,
  CF_ACCESS_CLIENT_SECRET: undefined,
  GITHUB_STEP_SUMMARY: undefined,
  // Where wrangler would find a login.
  XDG_CONFIG_HOME: path.resolve(import.meta.dirname, "../../.wrangler/test-config"),
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_DOCKER_BIN: "/nonexistent/docker",
};

export interface CliOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  /** The words that start an installed fleetctl, in place of this checkout's. */
  launcher?: string[];
}

export interface CliResult {
  /** Undefined if a signal ended it. */
  code: number | undefined;
  stdout: string;
  stderr: string;
}

/** Starts the built CLI with no terminal, as the leader of its own process group. */
export function spawnCli(args: string[], { cwd, env, launcher }: CliOptions = {}) {
  const [program, ...words] = launcher ?? [process.execPath, LAUNCHER];
  const mark = randomUUID();
  const child = execa(program, [...words, ...args], {
    cwd,
    env: { ...SEALED, ...env, [RUN_MARK]: mark },
    stdin: "ignore",
    detached: true,
    reject: false,
  });
  // A detached child would outlive a test that fails before it can stop it.
  const abandon = () => child.kill("SIGKILL");
  process.setMaxListeners(0).once("exit", abandon);
  const result = child.then(({ exitCode, stdout, stderr }): CliResult => {
    process.off("exit", abandon);
    return { code: exitCode, stdout, stderr };
  });
  return { child, result, mark };
}

/** Runs the built CLI to its end. A failure is a result, not an exception. */
export function fleetctl(args: string[], options?: CliOptions): Promise<CliResult> {
  return spawnCli(args, options).result;
}
