// Everything that `delete` reads before it changes anything.
import type { Namespace } from "cloudflare/resources/durable-objects/namespaces/namespaces";
import { allApplications } from "../cloudflare/applications.ts";
import type { RemoteWorker } from "../cloudflare/remote.ts";
import { checkEnvironment, readConfig, type WranglerConfig } from "../project/config.ts";
import { displayPath, type Project, type ProjectArgs, requireProject } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import { belongsTo, configuredWorker, type Deployed, openWorker } from "../target/deployed.ts";
import { readTarget, targetFile } from "../target/saved.ts";
import { findExtras } from "./extras.ts";
import { imagesOf, storesOf } from "./leftovers.ts";

interface Application {
  id: string;
  name: string;
}

/** What there is to delete, and what stays. */
export interface Plan {
  worker: string;
  account: string;
  /** False if the Worker is gone already. */
  hasWorker: boolean;
  /** Its Durable Object classes, whose data goes with it. */
  classes: string[];
  domains: string[];
  applications: Application[];
  /** The file with the fleet's URL and tokens, if it is this Worker's. */
  savedTarget: string | null;
  /** What the Worker serves besides its fleets. */
  extras: string[];
  left: {
    images: string[] | null;
    /** Those with the Worker's name in theirs whose class is gone, and that the config does not name. */
    applications: Application[];
    stores: string[];
  };
}

export async function planDeletion(
  args: ProjectArgs & { name: string | undefined },
  signal: AbortSignal,
): Promise<{ deployed: Deployed; plan: Plan }> {
  const project = requireProject(args);
  const config = await readConfig(project);
  checkEnvironment(project, config);
  const deployed = await openChosen(project, config, args.name, signal);
  const { remote, live } = deployed;
  const [script, namespaces, all, domains] = await Promise.all([
    remote.script(),
    allNamespaces(remote),
    allApplications(remote),
    remote.customDomains(),
  ]);
  const own = namespaces.filter((namespace) => isOf(remote, namespace));
  const inUseBy = (owners: Namespace[], id: string): boolean =>
    owners.some((namespace) => namespace.id === id);
  // Once a class or its Worker is gone, as after `wrangler delete`, only its name says whose an application was.
  const names =
    remote.name === config.name ? (config.containers ?? []).flatMap(({ name }) => name ?? []) : [];
  const applications: Application[] = [];
  const strays: Application[] = [];
  for (const { id, name, durable_objects } of all) {
    const namespace = durable_objects?.namespace_id;
    if (namespace === undefined) continue;
    const isOrphan = !inUseBy(namespaces, namespace);
    if (inUseBy(own, namespace) || (isOrphan && names.includes(name))) applications.push({ id, name });
    else if (isOrphan && name.startsWith(`${remote.name}-`)) strays.push({ id, name });
  }
  const [extras, images] = await Promise.all([
    script ? findExtras(deployed, config, script, own) : [],
    imagesOf(deployed, config, [...names, ...applications.map(({ name }) => name)], signal),
  ]);
  const plan = {
    worker: remote.name,
    account: remote.account,
    hasWorker: script !== undefined,
    classes: own.flatMap((namespace) => namespace.class ?? []),
    domains,
    applications,
    savedTarget: Object.keys(deployed.saved).length > 0 ? displayPath(targetFile(project, "deployed")) : null,
    extras,
    left: { images, applications: strays, stores: storesOf(live) },
  };
  return { deployed, plan };
}

/** Unless the Worker is named, the config and the last deploy from here must agree on it. */
async function openChosen(
  project: Project,
  config: WranglerConfig,
  name: string | undefined,
  signal: AbortSignal,
): Promise<Deployed> {
  const deployed = await openWorker(project, config, name ?? configuredWorker(project, config), signal);
  const { remote } = deployed;
  const last = readTarget(project, "deployed") ?? {};
  if (name !== undefined || belongsTo(last, remote)) return deployed;
  const isMoved = last.account !== remote.account;
  const describe = (worker = remote.name, account = remote.account): string =>
    `${worker}${isMoved ? ` in the account ${account}` : ""}`;
  throw new FleetError(
    "usage",
    `The project names the Worker ${describe()}, but the last deploy from here was to ${describe(last.worker, last.account)}.`,
    `Say which you mean, as in \`fleetctl delete ${remote.name}\`${isMoved ? ", or choose the other account" : ""}.`,
  );
}

function allNamespaces(remote: RemoteWorker): Promise<Namespace[]> {
  return remote.list("list Durable Object namespaces", (sdk, options) =>
    sdk.durableObjects.namespaces.list({ account_id: remote.account, per_page: 1000 }, options),
  );
}

/** A preview, or a Worker in a dispatch namespace, can have the same name. The SDK's types lack both fields. */
function isOf(
  { name }: RemoteWorker,
  namespace: Namespace & { preview?: unknown; dispatch_namespace?: unknown },
): boolean {
  return namespace.script === name && !namespace.preview && !namespace.dispatch_namespace;
}
