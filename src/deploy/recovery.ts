// After a deploy has failed: roll back if it was gated, and find out what is live now.

import type { RemoteWorker, WorkerVersion } from "../cloudflare/remote.ts";
import { SECOND } from "../protocol/duration.ts";
import { messageWithHint } from "../protocol/errors.ts";
import { readTarget } from "../target/saved.ts";
import { describeFleet, summarise } from "../target/summary.ts";
import type { Reporter } from "../ui/reporter.ts";
import type { DeployOptions, Progress } from "./deploy.ts";
import {
  crossesMigration,
  isMigrationRefusal,
  MIGRATION_BLOCKS_ROLLBACK,
  MIGRATION_HINT,
} from "./migrations.ts";
import type { Plan } from "./plan.ts";
import { followRollback } from "./rollback.ts";

/** Limits the final check of what is live. It also runs after Ctrl-C, so it is short. */
const STATUS_TIMEOUT = 8 * SECOND;

interface Recovery {
  state: string;
  next?: string;
}

export async function recover(
  { stage, report, plan, client, isPaused }: Progress,
  options: DeployOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Recovery> {
  if (!plan) return { state: "Nothing was uploaded." };
  const previous = plan.live;
  const mayRollBack = options.gate !== undefined && !signal.aborted && !isPaused;
  let ours: WorkerVersion | undefined;
  try {
    // The new Worker may be live even if wrangler failed, because wrangler uploads it before the containers.
    const remote = mayRollBack ? plan.remote : plan.remote.under(AbortSignal.timeout(STATUS_TIMEOUT));
    const history = await remote.history();
    report.liveVersion = history[0] ?? null;
    ours =
      report.version === null
        ? await findOwnVersion(remote, history, plan)
        : await remote.version(report.version);
    report.version ??= ours?.id ?? null;
  } catch {
    if (stage === "upload") {
      report.liveVersion = null;
      const state = "The new Worker may be live: Cloudflare could not be asked.";
      return { state, next: "`npx wrangler deployments status` shows what is." };
    }
  }

  const live = report.liveVersion;
  if (live === null || live === previous?.id) {
    const late =
      signal.aborted && stage === "upload" ? ", unless an upload that was under way still lands" : "";
    return { state: `${live === null ? "No version is live" : `Version ${live} is still live`}${late}.` };
  }
  if (live !== report.version)
    return { state: `Another deploy has since made version ${live} live, and it stays.` };
  if (mayRollBack && previous) return rollBackDeploy(plan, previous, ours, report, options, reporter, signal);

  const isFirst = options.gate !== undefined && !previous ? ", with no earlier one to go back to" : "";
  const isOneWay = previous && ours && crossesMigration(ours, previous);
  const back = previous && (isOneWay ? MIGRATION_BLOCKS_ROLLBACK : "`fleetctl rollback` goes back.");
  if (stage === "upload") {
    const state = `The new Worker is live as version ${live}${isFirst}, but its containers or routes may not be up to date.`;
    return { state, next: ["Deploy again to finish.", back].filter(Boolean).join(" ") };
  }
  report.fleets = client
    ? await summarise(client, AbortSignal.timeout(STATUS_TIMEOUT)).catch(() => null)
    : null;
  const fleets = report.fleets ? `: ${report.fleets.map(describeFleet).join("; ")}` : "";
  const ungated = options.staging
    ? ". A step can still fail, but the Worker is not rolled back"
    : ", with no gate";
  const goesOn = signal.aborted ? ` The rollout goes on by itself${options.gate ? ungated : ""}.` : "";
  const restart = report.fleets?.some(({ rollout }) => rollout === "halted")
    ? "`fleetctl restart` tries it again."
    : undefined;
  return {
    state: `The new Worker is live as version ${live}${isFirst}${fleets}.${goesOn}`,
    next: [restart, back].filter(Boolean).join(" "),
  };
}

/** Finds the version that this deploy made: the oldest with its note, since later ones can inherit the note. */
async function findOwnVersion(
  remote: RemoteWorker,
  history: string[],
  { live, note }: Plan,
): Promise<WorkerVersion | undefined> {
  const end = history.indexOf(live?.id ?? "");
  for (const id of history.slice(0, end === -1 ? undefined : end).toReversed()) {
    const version = await remote.version(id);
    if (version.note.id === note.id) return version;
  }
  return undefined;
}

async function rollBackDeploy(
  plan: Plan,
  previous: WorkerVersion,
  ours: WorkerVersion | undefined,
  report: Progress["report"],
  options: DeployOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Recovery> {
  const again = `\`fleetctl rollback ${previous.id}\``;
  try {
    // Forced, since any secret that differs is one that this deploy changed.
    await reporter.stage(`Rolling back to version ${previous.id}`, () =>
      plan.remote.activate(previous.id, `fleetctl deploy --gate: ${report.failedStage} failed`, true),
    );
  } catch (error) {
    if (ours && isMigrationRefusal(error, ours, previous))
      return {
        state: `Version ${ours.id} is STILL LIVE. ${MIGRATION_BLOCKS_ROLLBACK}`,
        next: MIGRATION_HINT,
      };
    return {
      state: `The rollback failed too, so version ${report.version} is STILL LIVE. ${messageWithHint(error)}`,
      next: `Run ${again}.`,
    };
  }
  report.liveVersion = previous.id;
  report.rolledBack = true;
  try {
    const deployed = { ...plan, saved: readTarget(plan.project, "deployed") ?? {} };
    const snapshots = plan.note.previous?.applications ?? [];
    const { url, fleets } = await followRollback(deployed, previous, snapshots, options, reporter, signal);
    Object.assign(report, { url, fleets });
    return {
      state: `Rolled back to version ${previous.id}${fleets ? `: ${fleets.map(describeFleet).join("; ")}` : ""}.`,
    };
  } catch (error) {
    const state = `The Worker is rolled back to version ${previous.id}, but its containers may not be. ${messageWithHint(error)}`;
    return { state, next: `${again} takes it up again.` };
  }
}
