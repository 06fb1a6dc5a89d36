// `wrangler deploy`, judged by its output file. What it prints is only passed on.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { stripVTControlCharacters } from "node:util";
import { AUTHENTICATION_CODES, tryAgain } from "../cloudflare/api.ts";
import { LOG_IN } from "../cloudflare/login.ts";
import { spawnWrangler } from "../cloudflare/wrangler.ts";
import { FleetError } from "../protocol/errors.ts";

const RATE_LIMITED = 971;

interface Entry {
  type: string;
  version_id?: string | null;
  targets?: string[];
  message?: string;
  code?: number;
  retry_after_ms?: number;
}

interface WranglerRun {
  args: string[];
  /** Given as a JSON file, because wrangler expands `$` in a dotenv one. */
  secrets?: Record<string, string> | undefined;
  /** So that wrangler uses the account that was checked. */
  account: string | undefined;
  /** Gives wrangler the terminal, so that it asks its questions. `onLine` then gets nothing. */
  isInteractive?: boolean;
  onLine(line: string): void;
}

/** Runs wrangler to its end, and gives the entries of its output file. */
export async function runWrangler(run: WranglerRun, signal: AbortSignal): Promise<Entry[]> {
  // Outside the project, where no image's build context can take the secrets in.
  const folder = mkdtempSync(path.join(tmpdir(), "fleetctl-"));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  process.once("exit", remove);
  try {
    const outputFile = path.join(folder, "output.ndjson");
    const secretsFile = path.join(folder, "secrets.json");
    if (run.secrets) writeFileSync(secretsFile, JSON.stringify(run.secrets), { mode: 0o600 });
    const wrangler = spawnWrangler([...run.args, ...(run.secrets ? [`--secrets-file=${secretsFile}`] : [])], {
      env: {
        WRANGLER_OUTPUT_FILE_PATH: outputFile,
        FLEETCTL_TOKEN: undefined,
        ...(run.account && { CLOUDFLARE_ACCOUNT_ID: run.account }),
      },
      // Wrangler asks only if its stdout is a terminal. Ours is for the result, and may be a pipe.
      ...(run.isInteractive ? { stdio: ["inherit", 2, 2] } : { input: "", all: true }),
      buffer: false,
      reject: false,
      cancelSignal: signal,
    });
    if (!run.isInteractive) {
      for await (const line of wrangler.iterable({ from: "all" }))
        run.onLine(stripVTControlCharacters(String(line)));
    }
    const { failed, exitCode, signal: killedBy } = await wrangler;
    signal.throwIfAborted();
    const entries = readEntries(outputFile);
    const failure = entries.findLast(({ type }) => type === "command-failed");
    if (failure && failed) throw explain(failure);
    // Wrangler names no failure when --strict stops it, or Ctrl-C at one of its questions.
    const wasStopped = exitCode === 1 && (run.isInteractive || entries.some(({ type }) => type === "deploy"));
    if (failed && !wasStopped)
      throw explain({ type: "", message: `it ended with ${killedBy ?? `exit code ${exitCode}`}` });
    return entries;
  } finally {
    process.off("exit", remove);
    remove();
  }
}

function readEntries(file: string): Entry[] {
  // Drop the last line: without a newline it is incomplete.
  const lines = existsSync(file) ? readFileSync(file, "utf8").split("\n").slice(0, -1) : [];
  return lines.map((line) => JSON.parse(line));
}

function explain({ message = "", code, retry_after_ms }: Entry): FleetError {
  const text = stripVTControlCharacters(message).replace(/\s+/g, " ").trim().replace(/\.$/, "");
  if (retry_after_ms !== undefined || code === RATE_LIMITED) {
    return new FleetError(
      "limit",
      `Cloudflare is rate-limiting this login (429): ${text}.`,
      tryAgain(retry_after_ms),
    );
  }
  if (AUTHENTICATION_CODES.includes(code ?? 0)) {
    return new FleetError("unauthorized", `Cloudflare refused the login: ${text}.`, LOG_IN);
  }
  return new FleetError("failed", `Wrangler failed: ${text}.`, "Its output above has the details.");
}

export async function upload(
  run: WranglerRun,
  signal: AbortSignal,
): Promise<{ version: string; targets: string[] }> {
  const entry = (await runWrangler(run, signal)).findLast(({ type }) => type === "deploy");
  if (entry?.version_id) return { version: entry.version_id, targets: entry.targets ?? [] };
  if (run.isInteractive) throw new FleetError("interrupted", "Wrangler was told not to go on.");
  if (!run.args.includes("--strict"))
    throw new FleetError("failed", "Wrangler ended without uploading.", "Its output above says why.");
  throw new FleetError(
    "failed",
    "--strict refuses to override what wrangler shows above.",
    "Copy what you want to keep into the config, and deploy once without --strict.",
  );
}
