// After a deploy has failed: roll back if it was gated, and find out what is live now.

import type { RemoteWorker, WorkerVersion } from "../cloudflare/remote.ts";
import { SECOND } from "../protocol/duration.ts";
import { FleetError, messageOf } from "../protocol/errors.ts";
import { readTarget } from "../target/saved.ts";
import { describeFleet, summarise } from "../target/summary.ts";
import type { Reporter } from "../ui/reporter.ts";
import type { DeployOptions, Progress } from "./deploy.ts";
import { crossesMigration, GO_FORWARD, isMigrationRefusal, NO_WAY_BACK } from "./migrations.ts";
import type { Plan } from "./plan.ts";
import { followRollback } from "./rollback.ts";

/** For a last look, which Ctrl-C must not prevent and should not have to wait for. */
const LOOK_PATIENCE = 8 * SECOND;

interface Aftermath {
  state: string;
  next?: string;
}

export async function aftermath(
  { stage, report, plan, client }: Progress,
  options: DeployOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Aftermath> {
  if (!plan) return { state: "Nothing was uploaded." };
  const previous = plan.live;
  const mayRollBack = options.gate !== undefined && !signal.aborted;
  let ours: WorkerVersion | undefined;
  try {
    // Wrangler's failure says nothing of this: it uploads the Worker before it sees to the containers.
    const remote = mayRollBack ? plan.remote : plan.remote.under(AbortSignal.timeout(LOOK_PATIENCE));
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
  if (mayRollBack && previous) return undo(plan, previous, ours, report, options, reporter, signal);

  const isFirst = options.gate !== undefined && !previous ? ", with no earlier one to go back to" : "";
  const isOneWay = previous && ours && crossesMigration(ours, previous);
  const back = previous && (isOneWay ? NO_WAY_BACK : "`fleetctl rollback` goes back.");
  if (stage === "upload") {
    const state = `The new Worker is live as version ${live}${isFirst}, but its containers or routes may not be up to date.`;
    return { state, next: ["Deploy again to finish.", back].filter(Boolean).join(" ") };
  }
  report.fleets = client
    ? await summarise(client, AbortSignal.timeout(LOOK_PATIENCE)).catch(() => null)
    : null;
  const fleets = report.fleets ? `: ${report.fleets.map(describeFleet).join("; ")}` : "";
  const goesOn = signal.aborted
    ? ` The rollout goes on by itself${options.gate ? ", with no gate" : ""}.`
    : "";
  const retry = report.fleets?.some(({ rollout }) => rollout === "halted")
    ? "`fleetctl restart` tries it again."
    : undefined;
  return {
    state: `The new Worker is live as version ${live}${isFirst}${fleets}.${goesOn}`,
    next: [retry, back].filter(Boolean).join(" "),
  };
}

/** The first version since the plan that has its note. Later ones may have inherited it. */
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

async function undo(
  plan: Plan,
  previous: WorkerVersion,
  ours: WorkerVersion | undefined,
  report: Progress["report"],
  options: DeployOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Aftermath> {
  const again = `\`fleetctl rollback ${previous.id}\``;
  const why = (error: unknown): string =>
    [messageOf(error), error instanceof FleetError && error.hint].filter(Boolean).join(" ");
  try {
    // Forced, since any secret that differs is one that this deploy changed.
    await reporter.stage(`Rolling back to version ${previous.id}`, () =>
      plan.remote.activate(previous.id, `fleetctl deploy --gate: ${report.failedStage} failed`, true),
    );
  } catch (error) {
    if (ours && isMigrationRefusal(error, ours, previous))
      return { state: `Version ${ours.id} is STILL LIVE. ${NO_WAY_BACK}`, next: GO_FORWARD };
    return {
      state: `The rollback failed too, so version ${report.version} is STILL LIVE. ${why(error)}`,
      next: `Run ${again}.`,
    };
  }
  report.liveVersion = previous.id;
  report.rolledBack = true;
  try {
    const deployed = { ...plan, saved: readTarget(plan.project, "deployed") ?? {} };
    const marks = plan.note.previous?.applications ?? [];
    const { url, fleets } = await followRollback(deployed, previous, marks, options, reporter, signal);
    Object.assign(report, { url, fleets });
    return {
      state: `Rolled back to version ${previous.id}${fleets ? `: ${fleets.map(describeFleet).join("; ")}` : ""}.`,
    };
  } catch (error) {
    const state = `The Worker is rolled back to version ${previous.id}, but its containers may not be. ${why(error)}`;
    return { state, next: `${again} takes it up again.` };
  }
}
