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
import { type Door, knock } from "./admin-endpoint.ts";
import { readTarget, type SavedTarget, saveTarget, setTargetAside, tokenFromEnvironment } from "./saved.ts";

const TOKENS_KEPT = 5;

export interface Deployed {
  project: Project;
  remote: RemoteWorker;
  live: WorkerVersion | undefined;
  /** Empty if nothing is saved, or if that belongs to another Worker. */
  saved: SavedTarget;
}

export interface DoorArgs {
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
  const saved = readTarget(project, "deployed") ?? {};
  const worker =
    saved.worker ?? wranglerVariable("WRANGLER_CI_OVERRIDE_NAME", project) ?? workerNameOf(config);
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

/** The way to the fleet as `version` serves it, or nothing if the Worker has no address. */
export async function doorOf(
  { remote, saved }: Deployed,
  version: WorkerVersion,
  args: DoorArgs,
): Promise<Door | undefined> {
  const known = args.url ?? saved.url;
  const adminPath =
    version.note.adminPath ?? (known === undefined ? DEFAULT_ADMIN_PATH : adminUrl(known).pathname);
  const address = known ?? (await remote.origins(adminPath))[0];
  if (address === undefined) return undefined;
  const { origin } = adminUrl(address);
  const isOwn = args.url === undefined || (saved.url !== undefined && adminUrl(saved.url).origin === origin);
  // Saved tokens go to the Worker's own addresses, and never to whatever FLEETCTL_URL was left pointing at.
  const own =
    isOwn || (await remote.origins(adminPath)).includes(origin)
      ? [saved.token, ...(saved.otherTokens ?? [])]
      : [];
  const tokens = [tokenFromEnvironment(), ...own].filter((token) => token !== undefined);
  const url = fleetUrl(origin, adminPath);
  return { url, tokens: [...new Set(tokens)], headers: args.headers };
}

/** Saves to the deployed target. Nothing is lost: neither a token that gives way, nor another Worker's file. */
export function remember(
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

/** A URL is saved only once a fleet has answered there. Until then, another one that is saved is out of date. */
export function forgetOtherUrl(
  deployed: Pick<Deployed, "project" | "remote">,
  url: string | undefined,
): void {
  const saved = readTarget(deployed.project, "deployed")?.url;
  if (saved !== undefined && saved !== url) remember(deployed, { url: undefined });
}

/** For a machine with no URL saved, such as a CI runner. It is saved, so that this is done once. */
export async function discoverUrl(
  project: Project,
  headers: DoorArgs["headers"],
  signal: AbortSignal,
): Promise<string | undefined> {
  try {
    const deployed = await openDeployed(project, signal);
    const door = deployed.live && (await doorOf(deployed, deployed.live, { headers }));
    if (!door) return undefined;
    await knock(door.url, headers, signal);
    remember(deployed, { url: door.url });
    return door.url;
  } catch (error) {
    if (error instanceof NoLogin) return undefined;
    throw error;
  }
}
