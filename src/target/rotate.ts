// `fleetctl token rotate`: a new Worker version that differs in one secret.
import { createHash } from "node:crypto";
import type { RemoteWorker, WorkerVersion } from "../cloudflare/remote.ts";
import { type ProjectArgs, requireProject } from "../project/locate.ts";
import { MINUTE } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { Reporter } from "../ui/reporter.ts";
import { connectToVersion } from "./admin-endpoint.ts";
import { endpointOf, openDeployed, requireLive, saveDeployed } from "./deployed.ts";
import { newToken, tokenFromEnvironment } from "./saved.ts";
import { ADMIN_SECRET, checkedToken, READ_SECRET } from "./tokens.ts";

/** How many recent versions to look through. Each interrupted rotation can leave one undeployed copy. */
const MOST_COPIES = 10;

interface RotateOptions extends ProjectArgs {
  headers: Record<string, string>;
  read: boolean;
  /** By default a random one. */
  token: string | undefined;
}

interface Rotation {
  worker: string;
  secret: string;
  version: string;
  url: string | null;
}

export async function rotateToken(
  options: RotateOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Rotation> {
  const given = options.token === undefined ? undefined : checkedToken(options.token);
  const secret = options.read ? READ_SECRET : ADMIN_SECRET;
  const deployed = await openDeployed(requireProject(options), signal);
  const { remote } = deployed;
  const live = requireLive(deployed);
  const label = `Updated secret "${secret}" of ${live.id} by fleetctl`;
  const [unfinished] = await copiesOf(remote, live, label);
  const pending = deployed.saved.otherTokens?.find(
    (each) => unfinished?.message === `${label} ${fingerprintOf(each)}`,
  );
  const token = given ?? pending ?? newToken();
  const endpoint = await endpointOf(deployed, live, { headers: options.headers });
  if (live.secrets.includes(secret)) {
    await reporter.confirm(
      `This replaces ${secret} of ${remote.name}, and locks out whatever uses the old one.`,
    );
  }

  const version = await reporter.stage(`Setting ${secret} of ${remote.name}`, async () => {
    // Save the token before sending it, so that it is not lost if the response never arrives.
    if (!options.read) saveDeployed(deployed, { otherTokens: [token] });
    // Publish a fingerprint only for a random token. One that a user chose could be guessed from it.
    const message = given === undefined ? `${label} ${fingerprintOf(token)}` : label;
    const made =
      unfinished && token === pending ? unfinished.id : await remote.copyWithSecret(secret, token, message);
    await copiesOf(remote, live, label);
    await remote.activate(made, `fleetctl token rotate: ${secret}`, true);
    return made;
  });
  saveDeployed(deployed, options.read ? { readToken: token } : { token });
  if (!options.read && (tokenFromEnvironment() ?? token) !== token) {
    reporter.warn(
      "FLEETCTL_TOKEN still holds the old token, and comes before the saved one. Change it or unset it.",
    );
  }
  if (endpoint && live.knowsItsVersion) {
    await reporter.stage("The new token is saved. Waiting for the fleet to take it", () =>
      connectToVersion({ ...endpoint, tokens: [token] }, version, MINUTE, signal),
    );
    saveDeployed(deployed, { url: endpoint.url });
  }
  return { worker: remote.name, secret, version, url: endpoint?.url ?? null };
}

/** The version that a rotation copied, from the message that it gave the copy. */
export function copiedFrom(message: string): string | undefined {
  return /^Updated secret "\w+" of (\S+) by fleetctl/.exec(message)?.[1];
}

/** Identifies which saved token a version has, since Cloudflare never returns a secret. */
function fingerprintOf(token: string): string {
  return createHash("sha256").update(token).digest("hex").slice(0, 12);
}

/** The versions after the live one, newest first. Throws unless this rotation, or an unfinished one, made them all. */
async function copiesOf(remote: RemoteWorker, live: WorkerVersion, label: string): Promise<WorkerVersion[]> {
  const copies: WorkerVersion[] = [];
  for (const id of await remote.versionIds(MOST_COPIES)) {
    if (id === live.id) break;
    const version = await remote.version(id);
    if (!version.message.startsWith(label)) {
      throw new FleetError(
        "failed",
        `The token is unchanged: Cloudflare changes a secret in the newest version, and ${id} is not the live one, ${live.id}.`,
        "Deploy first, with --no-wait if you have no token, so that this cannot put other code live.",
      );
    }
    copies.push(version);
  }
  return copies;
}
