// A project's deployed Worker, from what is saved here and what the account knows.
import { adminUrl } from "../client/address.ts";
import { findLogin, NoLogin } from "../cloudflare/login.ts";
import { fleetUrl } from "../cloudflare/origins.ts";
import { openRemote, type RemoteWorker, type WorkerVersion } from "../cloudflare/remote.ts";
import { readConfig, type WranglerConfig } from "../project/config.ts";
import { wranglerVariable } from "../project/env-files.ts";
import type { Project } from "../project/locate.ts";
import { DEFAULT_ADMIN_PATH } from "../protocol/admin.ts";
import { FleetError } from "../protocol/errors.ts";
import { Output } from "../ui/output.ts";
import { plain } from "../ui/text.ts";
import { type AdminEndpoint, pingAdmin } from "./admin-endpoint.ts";
import { readTarget, type SavedTarget, saveTarget, setTargetAside, tokenFromEnvironment } from "./saved.ts";

const TOKENS_KEPT = 5;

export interface Deployed {
  project: Project;
  remote: RemoteWorker;
  live: WorkerVersion | undefined;
  /** Empty if nothing is saved, or if that belongs to another Worker. */
  saved: SavedTarget;
}

export interface EndpointArgs {
  /** From `--url` or FLEETCTL_URL. */
  url?: string | undefined;
  headers: Record<string, string>;
}

export function workerNameOf(config: WranglerConfig): string {
  if (config.name) return config.name;
  throw new FleetError(
    "invalid_config",
    "The wrangler config gives the Worker no name.",
    "Add `name` to it.",
  );
}

export function belongsTo({ account, worker }: SavedTarget, remote: RemoteWorker): boolean {
  return (account ?? remote.account) === remote.account && (worker ?? remote.name) === remote.name;
}

/** The Worker that was last deployed from here, else the one that the config names. */
export async function openDeployed(
  project: Project,
  signal: AbortSignal,
  given?: WranglerConfig,
): Promise<Deployed> {
  const config = given ?? (await readConfig(project));
  const last = readTarget(project, "deployed")?.worker;
  const configured = last !== undefined && !config.name ? last : configuredWorker(project, config);
  if (last !== undefined && last !== configured) {
    new Output(false).warn(
      plain(`This goes to the Worker ${last}, which was last deployed from here, and not to ${configured}.`),
    );
  }
  return openWorker(project, config, last ?? configured, signal);
}

export function configuredWorker(project: Project, config: WranglerConfig): string {
  return wranglerVariable("WRANGLER_CI_OVERRIDE_NAME", project) ?? workerNameOf(config);
}

export async function openWorker(
  project: Project,
  config: WranglerConfig,
  worker: string,
  signal: AbortSignal,
): Promise<Deployed> {
  const saved = readTarget(project, "deployed") ?? {};
  const name = { worker, lastAccount: saved.account };
  const remote = await openRemote(findLogin(project), config, name, signal);
  return { project, remote, live: await remote.live(), saved: belongsTo(saved, remote) ? saved : {} };
}

export function requireLive({ remote, live }: Deployed): WorkerVersion {
  if (live) return live;
  throw new FleetError(
    "not_found",
    `The account ${remote.account} has no Worker ${remote.name}.`,
    "Check --env, or deploy it with `fleetctl deploy`.",
  );
}

/** The admin endpoint under `version`, or undefined if the Worker has no address. */
export async function endpointOf(
  { remote, saved }: Deployed,
  version: WorkerVersion,
  args: EndpointArgs,
): Promise<AdminEndpoint | undefined> {
  const known = args.url ?? saved.url;
  const adminPath =
    version.note.adminPath ?? (known === undefined ? DEFAULT_ADMIN_PATH : adminUrl(known).pathname);
  const address = known ?? (await remote.origins(adminPath))[0];
  if (address === undefined) return undefined;
  const { origin } = adminUrl(address);
  const isOwn = args.url === undefined || (saved.url !== undefined && adminUrl(saved.url).origin === origin);
  // Send saved tokens only to the Worker's own addresses. FLEETCTL_URL may point somewhere else.
  const own =
    isOwn || (await remote.origins(adminPath)).includes(origin)
      ? [saved.token, ...(saved.otherTokens ?? [])]
      : [];
  const tokens = [tokenFromEnvironment(), ...own].filter((token) => token !== undefined);
  const url = fleetUrl(origin, adminPath);
  return { url, tokens: [...new Set(tokens)], headers: args.headers };
}

/** Updates the deployed target. A replaced token moves to `otherTokens`, and another Worker's file is set aside. */
export function saveDeployed(
  { project, remote }: Pick<Deployed, "project" | "remote">,
  changes: SavedTarget,
): void {
  if (!belongsTo(readTarget(project, "deployed") ?? {}, remote)) setTargetAside(project, "deployed");
  const saved = readTarget(project, "deployed") ?? {};
  const token = changes.token ?? saved.token;
  const others = [...(changes.otherTokens ?? []), saved.token, ...(saved.otherTokens ?? [])];
  const otherTokens = [...new Set(others)].filter(
    (other) => other !== undefined && other !== token,
  ) as string[];
  saveTarget(project, "deployed", {
    ...changes,
    account: remote.account,
    worker: remote.name,
    otherTokens: otherTokens.length > 0 ? otherTokens.slice(0, TOKENS_KEPT) : undefined,
  });
}

/** Forgets the saved URL if it differs from `url`. The new one is saved only once a fleet has answered there. */
export function forgetOtherUrl(
  deployed: Pick<Deployed, "project" | "remote">,
  url: string | undefined,
): void {
  const saved = readTarget(deployed.project, "deployed")?.url;
  if (saved !== undefined && saved !== url) saveDeployed(deployed, { url: undefined });
}

/** Looks up the fleet's URL in the account and saves it, for a machine that has none, such as a CI runner. */
export async function discoverUrl(
  project: Project,
  headers: EndpointArgs["headers"],
  signal: AbortSignal,
): Promise<string | undefined> {
  try {
    const deployed = await openDeployed(project, signal);
    const endpoint = deployed.live && (await endpointOf(deployed, deployed.live, { headers }));
    if (!endpoint) return undefined;
    await pingAdmin(endpoint.url, headers, signal);
    saveDeployed(deployed, { url: endpoint.url });
    return endpoint.url;
  } catch (error) {
    if (error instanceof NoLogin) return undefined;
    throw error;
  }
}
