// Decides which fleet a command talks to, and with which token.
import { adminUrl } from "../client/address.ts";
import { FleetClient } from "../client/client.ts";
import { findProject, findWranglerProject, type Project } from "../project/locate.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { Output } from "../ui/output.ts";
import { plain } from "../ui/text.ts";
import { readHeaders } from "./headers.ts";
import { checkPrecedence, type TargetArgs } from "./precedence.ts";
import { isAt, isRunning, readTarget, tokenFromEnvironment } from "./saved.ts";

export type { TargetArgs };

export interface Target {
  client: FleetClient;
  kind: "url" | "dev" | "deployed";
  /** Such as "the dev fleet at http://127.0.0.1:8787". */
  name: string;
}

export async function connect(args: TargetArgs, signal: AbortSignal): Promise<Target> {
  // With a URL, the project only supplies a saved token.
  const project = givenUrl(args) === undefined ? findProject(args) : findWranglerProject(args);
  const { kind, url } = await chooseFleet(args, project, signal);
  const { origin } = adminUrl(url);
  if (kind === "url") await checkPrecedence(url, args, project, signal);
  const token = tokenFromEnvironment() ?? savedToken(project, origin);
  const client = new FleetClient({
    url,
    token,
    fleet: args.fleet,
    headers: readHeaders(args),
    signal,
    onDefaultFleet: (fleet) =>
      new Output(false).warn(
        `The Worker has several fleets, and this goes to ${plain(fleet)}. --fleet picks another.`,
      ),
  });
  const words = ["the", kind === "url" ? undefined : kind, "fleet", args.fleet, "at", origin];
  return { client, kind, name: words.filter(Boolean).join(" ") };
}

export function givenUrl(args: Pick<TargetArgs, "url">): string | undefined {
  return args.url ?? (process.env.FLEETCTL_URL?.trim() || undefined);
}

async function chooseFleet(
  args: TargetArgs,
  project: Project | undefined,
  signal: AbortSignal,
): Promise<{ kind: Target["kind"]; url: string }> {
  const url = givenUrl(args);
  if (url !== undefined) return { kind: "url", url };
  if (project === undefined) {
    const hint = "Go to your project, or pass --url and set FLEETCTL_TOKEN.";
    throw new FleetError("usage", `There is no wrangler config in ${process.cwd()} or above it.`, hint);
  }
  const deployed = args.local ? undefined : readTarget(project, "deployed");
  if (deployed?.url !== undefined) return { kind: "deployed", url: deployed.url };
  const dev = readTarget(project, "dev");
  const devUrl = dev && isRunning(dev) ? dev.url : undefined;
  // After `deploy --no-wait`, or on a CI runner, only the account knows the URL. Look it up if there is a token.
  const isCi = !args.local && devUrl === undefined && tokenFromEnvironment() !== undefined;
  if (deployed !== undefined || isCi) {
    const { discoverUrl } = await import("./deployed.ts");
    const found = await discoverUrl(project, readHeaders(args), signal);
    if (found !== undefined) return { kind: "deployed", url: found };
  }
  if (devUrl !== undefined) return { kind: "dev", url: devUrl };
  const scope = project.env === undefined ? "This project" : `The environment ${quote(project.env)}`;
  throw new FleetError(
    "unreachable",
    `${scope} has no running dev fleet${args.local ? "" : ", and no deployed one is saved here"}.`,
    `Start one with \`fleetctl dev\`${args.local ? "" : ", or pass --url. With FLEETCTL_TOKEN and a wrangler login, the URL is looked up"}. Each --env has its own.`,
  );
}

function savedToken(project: Project | undefined, origin: string): string {
  const saved = project ? [readTarget(project, "deployed"), readTarget(project, "dev")] : [];
  const token = saved.find((target) => isAt(target, origin))?.token;
  if (token !== undefined) return token;
  throw new FleetError(
    "unauthorized",
    `No token is saved for ${origin}.`,
    "Set FLEETCTL_TOKEN to the Worker's FLEET_ADMIN_TOKEN.",
  );
}
