// Going back to an earlier version: the Worker, then its containers.

import { ApiRefusal } from "../cloudflare/api.ts";
import { followPlatform, restoreApplications } from "../cloudflare/applications.ts";
import type { ApplicationSnapshot } from "../cloudflare/release-note.ts";
import type { RemoteWorker, WorkerVersion } from "../cloudflare/remote.ts";
import { watchGate } from "../gate/watch.ts";
import { type ProjectArgs, requireProject } from "../project/locate.ts";
import { MINUTE } from "../protocol/duration.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { connectToVersion } from "../target/admin-endpoint.ts";
import {
  type Deployed,
  type EndpointArgs,
  endpointOf,
  forgetOtherUrl,
  openDeployed,
  requireLive,
  saveDeployed,
} from "../target/deployed.ts";
import { checkGivenUrl } from "../target/given-url.ts";
import { type FleetSummary, notReady, summarise } from "../target/summary.ts";
import { ADMIN_SECRET } from "../target/tokens.ts";
import type { Reporter } from "../ui/reporter.ts";
import { isMigrationRefusal, MIGRATION_BLOCKS_ROLLBACK, MIGRATION_HINT } from "./migrations.ts";

const SECRETS_HAVE_CHANGED = 10_220;

interface RestoreOptions extends EndpointArgs {
  wait: boolean;
  timeout: number;
}

export interface Restoration {
  worker: string;
  from: string;
  version: string;
  url: string | null;
  /** Null if they were not waited for. */
  fleets: FleetSummary[] | null;
}

/** Once `to` is live: restores what is no part of a Worker version, and waits for the containers. */
export async function followRollback(
  deployed: Deployed,
  to: WorkerVersion,
  snapshots: ApplicationSnapshot[],
  options: RestoreOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Pick<Restoration, "url" | "fleets">> {
  const { remote } = deployed;
  const { unknown } = await restoreApplications(remote, to, snapshots);
  for (const name of unknown) {
    reporter.warn(
      `Nothing says which image ${name} had under that version, so it keeps the one it has. Deploy that image again.`,
    );
  }
  const endpoint = await endpointOf(deployed, to, options);
  const url = endpoint?.url ?? null;
  if (options.url === undefined) forgetOtherUrl(deployed, endpoint?.url);
  if (!options.wait) return { url, fleets: null };
  if (!endpoint?.tokens.length || !to.knowsItsVersion || !to.secrets.includes(ADMIN_SECRET)) {
    reporter.warn(
      "Its containers follow from its next request, but cannot be watched from here without its URL and token.",
    );
    return { url, fleets: null };
  }
  return reporter.stage(`Waiting for the containers of version ${to.id}`, async (onProgress) => {
    const { client, token } = await connectToVersion(
      endpoint,
      to.id,
      Math.min(options.timeout || MINUTE, MINUTE),
      signal,
    );
    if (options.url === undefined) saveDeployed(deployed, { url: endpoint.url });
    if (deployed.saved.otherTokens?.includes(token)) {
      saveDeployed(deployed, { token });
      reporter.warn("That version has an earlier admin token, which is valid again and saved here.");
    }
    const conditionsOf = () => ({ expectVersion: to.id, acceptsSteps: true });
    const platform = followPlatform(remote);
    const verdict = await watchGate(
      {
        client,
        conditionsOf,
        window: 0,
        timeout: options.timeout,
        platform,
        isAfterDeploy: true,
        onProgress,
      },
      signal,
    );
    if (verdict.outcome !== "passed") throw notReady(verdict, options.timeout);
    // The rollback has succeeded, so a failure to read the summary is ignored.
    return { url, fleets: await summarise(client).catch(() => null) };
  });
}

/** What was live before the deploy that made `live`. */
export async function versionBefore(remote: RemoteWorker, live: WorkerVersion): Promise<string | undefined> {
  const history = await remote.history();
  // Versions can inherit the note. Skip secret changes, but count a plain `wrangler deploy` with keep_vars.
  for (let version = live; live.note.id !== undefined; ) {
    const before = history[history.lastIndexOf(version.id) + 1];
    const earlier = before === undefined ? undefined : await remote.version(before);
    if (earlier?.note.id !== live.note.id) break;
    if (!version.isSecretChange) return before;
    version = earlier;
  }
  return live.note.previous?.version ?? history.find((id) => id !== live.id);
}

async function chooseVersion(
  remote: RemoteWorker,
  live: WorkerVersion,
  typed: string | undefined,
): Promise<string> {
  if (typed === undefined) {
    const earlier = await versionBefore(remote, live);
    if (earlier !== undefined) return earlier;
    throw new FleetError(
      "not_found",
      `${remote.name} has no version before ${live.id}.`,
      "Deploy the code that you want.",
    );
  }
  const matches = (await remote.versionIds()).filter(
    (id) => typed !== "" && id.startsWith(typed.toLowerCase()),
  );
  if (matches[0] !== undefined && matches.length === 1) return matches[0];
  const found = matches.length === 0 ? "no recent version" : "several versions";
  const hint = "`npx wrangler versions list` shows them.";
  throw new FleetError("usage", `${remote.name} has ${found} beginning with ${quote(typed)}.`, hint);
}

/** Reads how the `default` policy's applications were under version `id`, from the next version's note. */
async function snapshotsFor(remote: RemoteWorker, id: string): Promise<ApplicationSnapshot[]> {
  const history = await remote.history();
  for (const later of new Set(history.filter((_, at) => history[at + 1] === id))) {
    const { previous } = (await remote.version(later)).note;
    if (previous?.version === id) return previous.applications;
  }
  return [];
}

async function activate(remote: RemoteWorker, to: WorkerVersion, reporter: Reporter): Promise<void> {
  try {
    await remote.activate(to.id, "fleetctl rollback", false);
  } catch (error) {
    const refusal =
      error instanceof ApiRefusal && error.errors.find(({ code }) => code === SECRETS_HAVE_CHANGED);
    if (!refusal) throw error;
    const names = /changed: *(.+?)\.?$/s.exec(refusal.message ?? "")?.[1] ?? "some secrets";
    await reporter.confirm(
      `Version ${to.id} has other values for ${names}, and rolling back makes those valid again.`,
    );
    await remote.activate(to.id, "fleetctl rollback", true);
  }
}

export async function rollBack(
  options: RestoreOptions & ProjectArgs & { version: string | undefined; dryRun: boolean },
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Restoration> {
  const deployed = await openDeployed(requireProject(options), signal);
  const { remote } = deployed;
  const live = requireLive(deployed);
  if (options.wait) await checkGivenUrl(deployed, options, signal);
  const to = await remote.version(await chooseVersion(remote, live, options.version));
  const plan = { worker: remote.name, from: live.id, version: to.id };
  if (options.dryRun) return { ...plan, url: deployed.saved.url ?? null, fleets: null };

  const snapshots =
    live.note.previous?.version === to.id
      ? live.note.previous.applications
      : await snapshotsFor(remote, to.id);
  // Naming the live version again finishes a rollback that was cut short.
  if (to.id !== live.id) {
    await activate(remote, to, reporter).catch((cause: unknown) => {
      if (!isMigrationRefusal(cause, live, to)) throw cause;
      throw new FleetError(
        "failed",
        `Version ${live.id} stays live. ${MIGRATION_BLOCKS_ROLLBACK}`,
        MIGRATION_HINT,
        { cause },
      );
    });
  }
  reporter.done(`${remote.name} is on version ${to.id}.`);
  try {
    return { ...plan, ...(await followRollback(deployed, to, snapshots, options, reporter, signal)) };
  } catch (cause) {
    if (!(cause instanceof FleetError)) throw cause;
    const message = `${cause.message} The Worker is rolled back to version ${to.id}, but its containers may not be.`;
    const hint = [cause.hint, `\`fleetctl rollback ${to.id}\` takes it up again.`].filter(Boolean).join(" ");
    throw new FleetError(cause.code, message, hint, { cause });
  }
}
