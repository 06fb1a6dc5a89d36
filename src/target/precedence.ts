// A URL comes before every other way to name a fleet. It must not do so in silence.
import { adminUrl, isLoopback } from "../client/address.ts";
import type { Project, ProjectArgs } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import { Output } from "../ui/output.ts";
import { plain } from "../ui/text.ts";
import { readHeaders } from "./headers.ts";
import { isAt, readTarget, savedDeployments } from "./saved.ts";

export interface TargetArgs extends ProjectArgs {
  url?: string | undefined;
  local?: boolean | undefined;
  fleet?: string | undefined;
  header?: string[] | undefined;
}

/**
 * Warns if `url` overrules another choice. Throws if it comes from FLEETCTL_URL and is known to be another fleet's
 * than the chosen environment's, since that is what a forgotten `export` looks like.
 */
export async function checkPrecedence(
  url: string,
  args: TargetArgs,
  project: Project | undefined,
  signal: AbortSignal,
): Promise<void> {
  const address = adminUrl(url);
  const { origin } = address;
  const isVariable = args.url === undefined;
  const warn = (loser: string, next = ""): void =>
    new Output(false).warn(
      plain(`${isVariable ? "FLEETCTL_URL" : "--url"} overrules ${loser}, so this goes to ${origin}.${next}`),
    );
  if (args.local) return warn("--local", " Unset it to use the dev fleet.");

  const [deployed, dev] = project ? [readTarget(project, "deployed"), readTarget(project, "dev")] : [];
  if (isAt(deployed, origin) || isAt(dev, origin)) return;
  const choice = describeChoice(args, project);
  if (choice === undefined) {
    if (isVariable && deployed?.url !== undefined) warn(`this project's fleet at ${deployed.url}`);
    return;
  }
  const agrees =
    isVariable && project && !isLoopback(address) ? await isFleetOf(project, url, args, signal) : undefined;
  if (agrees === undefined) return warn(choice);
  if (agrees) return;
  throw new FleetError(
    "usage",
    `FLEETCTL_URL is ${origin}, which is not the fleet of ${choice}.`,
    `Unset FLEETCTL_URL, or pass --url ${origin} if you mean that fleet.`,
  );
}

function describeChoice({ env, config }: TargetArgs, project: Project | undefined): string | undefined {
  if (env !== undefined) return `--env ${env || '""'}`;
  if (project?.env !== undefined) return `CLOUDFLARE_ENV=${project.env}`;
  return config === undefined ? undefined : `--config ${config}`;
}

/** Asks the account. Without that, only what is saved for the project's other environments can tell. */
async function isFleetOf(
  project: Project,
  url: string,
  args: TargetArgs,
  signal: AbortSignal,
): Promise<boolean | undefined> {
  const [{ openDeployed }, { leadsToWorker }] = await Promise.all([
    import("./deployed.ts"),
    import("./given-url.ts"),
  ]);
  try {
    return await leadsToWorker(await openDeployed(project, signal), url, readHeaders(args), signal);
  } catch (error) {
    if (!(error instanceof FleetError) || signal.aborted) throw error;
    return savedDeployments(project).some((target) => isAt(target, adminUrl(url).origin)) ? false : undefined;
  }
}
