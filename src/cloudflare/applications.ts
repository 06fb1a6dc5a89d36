// A Worker's container applications, and the rollouts that the platform runs under the `default` policy.
import { isDeepStrictEqual } from "node:util";
import type { ApplicationListResponse } from "cloudflare/resources/containers/applications/applications";
import type { InstanceListResponse } from "cloudflare/resources/containers/applications/instances";
import type { FleetReading } from "../core/gate/conditions.ts";
import { SECOND } from "../protocol/duration.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { plural } from "../protocol/words.ts";
import type { ApplicationSnapshot } from "./release-note.ts";
import type { RemoteWorker, WorkerVersion } from "./remote.ts";

type ScheduledApplication = ApplicationListResponse.CcScheduledApplication;
type PlatformRollout = NonNullable<FleetReading["platform"]>;

/** The API allows four calls a second, for everything that a login does. */
const POLL_INTERVAL = 3 * SECOND;

/** Those of the whole account. */
export function allApplications(remote: RemoteWorker): Promise<ApplicationListResponse[]> {
  return remote.list("list container applications", (sdk, options) =>
    sdk.containers.applications.list({ account_id: remote.account }, options),
  );
}

export async function applicationsOf(
  remote: RemoteWorker,
  version: WorkerVersion,
): Promise<ApplicationListResponse[]> {
  return (await allApplications(remote)).filter(({ durable_objects }) =>
    version.namespaces.includes(durable_objects?.namespace_id ?? ""),
  );
}

export function runningInstances(remote: RemoteWorker, application: string): Promise<InstanceListResponse[]> {
  return remote.list("list container instances", (sdk, options) =>
    sdk.containers.applications.instances.list(
      application,
      { account_id: remote.account, state: "active" },
      options,
    ),
  );
}

async function scheduledApplications(
  remote: RemoteWorker,
  version: WorkerVersion,
): Promise<ScheduledApplication[]> {
  return (await applicationsOf(remote, version)).filter(isScheduled);
}

function isScheduled(application: ApplicationListResponse): application is ScheduledApplication {
  return application.scheduling_policy !== "durable_object";
}

export async function snapshotApplications(
  remote: RemoteWorker,
  live: WorkerVersion,
): Promise<ApplicationSnapshot[]> {
  const applications = await scheduledApplications(remote, live);
  return applications.map(({ id, version, max_instances }) => ({ id, version, maxInstances: max_instances }));
}

/** Asks the platform to restore each application to its snapshot. Those without one are left unchanged. */
export async function restoreApplications(
  remote: RemoteWorker,
  version: WorkerVersion,
  snapshots: ApplicationSnapshot[],
): Promise<{ unknown: string[] }> {
  const account_id = remote.account;
  const unknown: string[] = [];
  for (const application of await scheduledApplications(remote, version)) {
    const { id, name } = application;
    const snapshot = snapshots.find((each) => each.id === id);
    const versions = await remote.list(`list the versions of ${name}`, (sdk, options) =>
      sdk.containers.applications.versions.list(id, { account_id }, options),
    );
    const configuration = versions.find((each) => each.version === snapshot?.version)?.configuration;
    if (!snapshot || !configuration) {
      unknown.push(name);
      continue;
    }
    if (snapshot.maxInstances !== application.max_instances) {
      await remote.call(`restore max_instances of ${name}`, (sdk, options) =>
        sdk.containers.applications.edit(id, { account_id, max_instances: snapshot.maxInstances }, options),
      );
    }
    if (!application.active_rollout_id && isDeepStrictEqual(configuration, application.configuration))
      continue;
    const rollout = {
      description: "Rollback by fleetctl",
      strategy: "rolling",
      kind: "full_auto",
      step_percentage: snapshot.maxInstances === 1 ? 100 : 50,
      target_configuration: configuration,
    } as const;
    await remote.call(`roll ${name} back`, (sdk, options) =>
      sdk.containers.applications.rollouts.create(id, { account_id, ...rollout }, options),
    );
  }
  return { unknown };
}

/** Undefined if it cannot be known: a tag and a digest may or may not name the same image. */
export function isOtherImage(a: string, b: string): boolean | undefined {
  const digestOf = (image: string): string | undefined => image.split("@")[1];
  const tagOf = (image: string): string | undefined => /:([^:/]+)$/.exec(image.replace(/@.*/, ""))?.[1];
  const pinOf = [digestOf, tagOf].find((pin) => pin(a) && pin(b));
  return pinOf && pinOf(a) !== pinOf(b);
}

function unknownRollout(why: string): PlatformRollout {
  return { isDone: null, text: `the platform's rollout is unknown. ${why}` };
}

async function readRollout(remote: RemoteWorker, version: WorkerVersion): Promise<PlatformRollout> {
  const applications = await applicationsOf(remote, version);
  if (applications.length === 0) return unknownRollout(`${remote.name} has no container application`);
  for (const { id, name, active_rollout_id, configuration } of applications.filter(isScheduled)) {
    if (active_rollout_id) return { isDone: false, text: `the platform is rolling out ${name}` };
    // The platform has been seen to call a rollout complete while the old image went on serving.
    const images = (await runningInstances(remote, id)).map(({ image }) => image ?? "");
    const old = images.filter((image) => isOtherImage(image, configuration.image));
    if (old.length > 0)
      return { isDone: false, text: `${plural(old.length, "instance")} of ${name} on an old image` };
    const unclear = images.find((image) => isOtherImage(image, configuration.image) === undefined);
    if (unclear !== undefined) {
      return unknownRollout(
        `An instance of ${name} runs ${quote(unclear)}, which cannot be compared with ${configuration.image}. Name the image by its digest`,
      );
    }
  }
  return { isDone: true, text: "done" };
}

/**
 * Returns a function that gives the state of the platform's rollouts, cached to stay within the API's rate limit.
 * "Done" is not final, because wrangler begins a rollout only after the Worker is live.
 */
export function followPlatform(remote: RemoteWorker): (answering: string | null) => Promise<PlatformRollout> {
  let live: WorkerVersion | undefined;
  let last: { rollout: PlatformRollout; at: number; answering: string | null } | undefined;
  async function read(): Promise<PlatformRollout> {
    try {
      live ??= await remote.live();
      return live ? await readRollout(remote, live) : unknownRollout(`${remote.name} is not deployed`);
    } catch (error) {
      if (!(error instanceof FleetError) || error.code === "interrupted") throw error;
      return unknownRollout(error.message);
    }
  }
  return async (answering) => {
    if (last?.answering !== answering) live = last = undefined;
    if (!last || Date.now() - last.at >= POLL_INTERVAL)
      last = { rollout: await read(), at: Date.now(), answering };
    return last.rollout;
  };
}
