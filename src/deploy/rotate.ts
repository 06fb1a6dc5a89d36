// `fleetctl token rotate`: a new Worker version that differs in one secret.
import { type ProjectArgs, requireProject } from "../project/locate.ts";
import { newToken, tokenFromEnvironment } from "../project/saved.ts";
import { MINUTE } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import { doorOf, openDeployed, remember, requireLive } from "./deployed.ts";
import { reachVersion } from "./reach.ts";
import type { Reporter } from "./reporter.ts";
import { ADMIN_SECRET, checkedToken, READ_SECRET } from "./tokens.ts";
import { runWrangler } from "./upload.ts";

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
  const token = checkedToken(options.token ?? newToken());
  const secret = options.read ? READ_SECRET : ADMIN_SECRET;
  const project = requireProject(options);
  const deployed = await openDeployed(project, signal);
  const { remote } = deployed;
  const live = requireLive(deployed);
  const [newest] = await remote.versionIds(1);
  if (newest !== live.id) {
    throw new FleetError(
      "failed",
      `Cloudflare changes a secret in the newest version, ${newest}, and that is not the live one, ${live.id}.`,
      "Deploy first, with --no-wait if you have no token, so that this cannot put other code live.",
    );
  }
  const door = await doorOf(deployed, live, { headers: options.headers });
  if (live.secrets.includes(secret)) {
    await reporter.confirm(
      `This replaces ${secret} of ${remote.name}, and locks out whatever uses the old one.`,
    );
  }

  const version = await reporter.stage(`Setting ${secret} of ${remote.name}`, async () => {
    // Saved before it is sent, so that it is not lost if the answer is.
    if (!options.read) remember(deployed, { otherTokens: [token] });
    // `secret put` would deploy by itself, with no way to spare the objects that hold connections.
    const args = ["versions", "secret", "put", secret, `--name=${remote.name}`];
    const where = [`--config=${project.configPath}`, `--env=${project.env ?? ""}`];
    // On success wrangler only tells the user to do what follows here.
    const lines: string[] = [];
    const run = { args: [...args, ...where], input: token, account: remote.account };
    await runWrangler({ ...run, onLine: (line) => lines.push(line) }, signal).catch((error: unknown) => {
      for (const line of lines) reporter.wrangler(line);
      throw error;
    });
    const [made, before] = await remote.versionIds(2);
    if (made === undefined || before !== live.id) {
      throw new FleetError(
        "failed",
        "Another version was uploaded meanwhile, so the token is unchanged.",
        "Try again.",
      );
    }
    await remote.activate(made, `fleetctl token rotate: ${secret}`, true);
    return made;
  });
  remember(deployed, {
    ...(options.read ? { readToken: token } : { token }),
    ...(door && { url: door.url }),
  });
  if (!options.read && (tokenFromEnvironment() ?? token) !== token) {
    reporter.warn(
      "FLEETCTL_TOKEN still holds the old token, and comes before the saved one. Change it or unset it.",
    );
  }
  if (door && live.knowsItsVersion) {
    await reporter.stage("The new token is saved. Waiting for the fleet to take it", () =>
      reachVersion({ ...door, tokens: [token] }, version, MINUTE, signal),
    );
  }
  return { worker: remote.name, secret, version, url: door?.url ?? null };
}
