// The Worker's own logs, from `wrangler tail`, for `fleetctl tail --worker`.
import { stripVTControlCharacters } from "node:util";
import { spawnWrangler } from "../cloudflare/wrangler.ts";
import { wranglerVariable } from "../project/env-files.ts";
import type { Project } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import { readTarget } from "../target/saved.ts";
import { confirm } from "../ui/confirm.ts";
import { logLine } from "../ui/events.ts";
import type { Output } from "../ui/output.ts";
import { plain } from "../ui/text.ts";

/** The part of a Workers trace that is shown. */
interface Trace {
  eventTimestamp?: number;
  entrypoint?: string;
  logs?: { message: unknown[]; level: string; timestamp: number }[];
  exceptions?: { name: string; message: string; timestamp: number }[];
  event?: { request?: { method: string; url: string }; response?: { status: number } } | null;
}

interface WorkerEntry {
  at: number;
  type: "worker.request" | "worker.log" | "worker.exception";
  message: string;
  level?: string;
  entrypoint?: string | undefined;
}

/** The coordinator logs its lifecycle events, which `tail` has already shown. */
function isFleetEvent([first]: unknown[]): boolean {
  return typeof first === "string" && /^\{"fleet":.*"seq":\d+/.test(first);
}

function entriesOf({ eventTimestamp, entrypoint, event, logs = [], exceptions = [] }: Trace): WorkerEntry[] {
  const entries: WorkerEntry[] = [];
  // A request is traced again in each object that it passes through. Those traces have an entrypoint.
  if (event?.request && !entrypoint) {
    const message = `${event.request.method} ${event.request.url} ${event.response?.status ?? ""}`.trim();
    entries.push({ at: eventTimestamp ?? Date.now(), type: "worker.request", message });
  }
  for (const { message: parts, level, timestamp } of logs.filter(({ message }) => !isFleetEvent(message))) {
    const message = parts.map((part) => (typeof part === "string" ? part : JSON.stringify(part))).join(" ");
    entries.push({ at: timestamp, type: "worker.log", level, message, entrypoint });
  }
  for (const { name, message, timestamp } of exceptions) {
    entries.push({ at: timestamp, type: "worker.exception", message: `${name}: ${message}`, entrypoint });
  }
  return entries;
}

function show(entry: WorkerEntry, output: Output): void {
  const { at, type, level, entrypoint, message } = entry;
  const colour = type === "worker.exception" || level === "error" ? "red" : "magenta";
  output.item(entry, (style) =>
    logLine({ at, type, source: entrypoint, text: plain(message) }, style[colour], style),
  );
}

const MAY_CUT =
  "Starting `wrangler tail` may make Cloudflare restart the Worker's Durable Objects, which cuts their connections.";

/** Asks at a terminal. Elsewhere it only warns, so that a script goes on. */
export async function warnOfRestart(
  output: Output,
  yes: boolean | undefined,
  signal: AbortSignal,
): Promise<void> {
  if (output.interactive && !yes) await confirm(MAY_CUT, output, signal);
  else output.warn(MAY_CUT);
}

/** Runs until `signal` aborts. If wrangler ends first, that is a failure. */
export async function followWorkerLogs(
  project: Project,
  output: Output,
  signal: AbortSignal,
): Promise<never> {
  // The Worker whose fleet is followed, which need not be the config's.
  const { worker, account } = readTarget(project, "deployed") ?? {};
  const wrangler = spawnWrangler(
    ["tail", "--format=json", `--config=${project.configPath}`, ...(worker ? [worker] : [])],
    {
      // With --env, wrangler would add the environment to a name that has it already.
      env: {
        CLOUDFLARE_ENV: project.env ?? "",
        CLOUDFLARE_ACCOUNT_ID: wranglerVariable("CLOUDFLARE_ACCOUNT_ID", project) ?? account,
      },
      cwd: project.root,
      stdin: "ignore",
      buffer: false,
      reject: false,
      cancelSignal: signal,
    },
  );
  // Each trace is indented JSON, so it runs from a lone opening brace to a lone closing one.
  let trace: string[] = [];
  const readTraces = async (): Promise<void> => {
    for await (const line of wrangler.iterable({ from: "stdout" })) {
      if (line === "{" || trace.length > 0) trace.push(line);
      else relay(line, output);
      if (line !== "}") continue;
      const parsed = JSON.parse(trace.join(""));
      if (parsed.error) relay(String(parsed.error.text ?? parsed.error), output);
      for (const entry of entriesOf(parsed)) show(entry, output);
      trace = [];
    }
  };
  const readComplaints = async (): Promise<void> => {
    for await (const line of wrangler.iterable({ from: "stderr" })) relay(line, output);
  };
  await Promise.all([readTraces(), readComplaints()]);
  signal.throwIfAborted();
  const hint = "Check that `wrangler tail` works in this project, or leave out --worker.";
  throw new FleetError("failed", `wrangler tail ended with exit code ${(await wrangler).exitCode}.`, hint);
}

function relay(line: string, output: Output): void {
  const text = plain(stripVTControlCharacters(line)).trim();
  if (text !== "") output.note(`${output.noteStyle.dim("[wrangler]")} ${text}`);
}
