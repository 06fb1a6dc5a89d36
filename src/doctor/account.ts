// The deployed Worker, its fleets, and what the platform runs for them.
import type { FleetClient } from "../client/client.ts";
import { applicationsOf, runningInstances } from "../cloudflare/applications.ts";
import { NoLogin } from "../cloudflare/login.ts";
import type { RemoteWorker, WorkerVersion } from "../cloudflare/remote.ts";
import type { WranglerConfig } from "../project/config.ts";
import type { Project } from "../project/locate.ts";
import { formatElapsed, MINUTE } from "../protocol/duration.ts";
import type { FleetError } from "../protocol/errors.ts";
import { RELEASE } from "../protocol/release.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import { type AdminEndpoint, connectAdmin } from "../target/admin-endpoint.ts";
import { type EndpointArgs, endpointOf, openDeployed } from "../target/deployed.ts";
import { checkGivenUrl } from "../target/given-url.ts";
import { readTarget, tokenFromEnvironment } from "../target/saved.ts";
import { statsOfAll } from "../target/summary.ts";
import { ADMIN_SECRET } from "../target/tokens.ts";
import { error, type Finding, fromFailure, ok, orOk, skipped, warning } from "./finding.ts";

const NAMES_SHOWN = 5;
const OVERDUE_TICK = 2 * MINUTE;

export async function* checkAccount(
  project: Project,
  config: WranglerConfig,
  args: EndpointArgs,
  signal: AbortSignal,
): AsyncGenerator<Finding> {
  let check = "login";
  try {
    const deployed = await openDeployed(project, signal, config);
    const { remote, live } = deployed;
    yield ok("login", `Logged in, with the account ${remote.account}.`);
    check = "fleet";
    if (!live) return yield skipped("fleet", `${remote.name} is not deployed yet.`);
    if (!live.secrets.includes(ADMIN_SECRET)) {
      return yield error(
        "fleet",
        `${remote.name} has no ${ADMIN_SECRET}, so it refuses every command.`,
        "Run `fleetctl deploy`.",
      );
    }
    await checkGivenUrl(deployed, args, signal);
    const endpoint = await endpointOf(deployed, live, args);
    if (!endpoint)
      return yield warning(
        "fleet",
        `${remote.name} has no address.`,
        "Turn workers_dev on, add a route, or pass --url.",
      );
    yield* checkFleets(endpoint, { remote, live }, signal);
  } catch (thrown) {
    const finding = fromFailure(check, thrown);
    // Being offline or logged out is no fault of the project's.
    const isAway = thrown instanceof NoLogin || (thrown as FleetError).code === "unreachable";
    yield isAway ? { ...finding, level: "warning" } : finding;
    // A fleet answers to its own token, with no login.
    const endpoint = thrown instanceof NoLogin ? savedEndpoint(project, args) : undefined;
    yield* endpoint
      ? checkFleets(endpoint, undefined, signal)
      : [skipped("fleet", "No deployed fleet was checked.")];
  }
}

function savedEndpoint(project: Project, args: EndpointArgs): AdminEndpoint | undefined {
  const { url, token } = readTarget(project, "deployed") ?? {};
  const tokens = [tokenFromEnvironment(), args.url === undefined ? token : undefined].filter(
    (each) => each !== undefined,
  );
  const address = args.url ?? url;
  return address === undefined ? undefined : { url: address, tokens, headers: args.headers };
}

async function* checkFleets(
  endpoint: AdminEndpoint,
  account: { remote: RemoteWorker; live: WorkerVersion } | undefined,
  signal: AbortSignal,
): AsyncGenerator<Finding> {
  if (endpoint.tokens.length === 0) {
    const fix = "Set FLEETCTL_TOKEN, or make a new one with `fleetctl token rotate`.";
    return yield warning("fleet", `This machine has no token for ${endpoint.url}.`, fix);
  }
  let check = "fleet";
  try {
    const { client, token } = await connectAdmin(endpoint, signal);
    if (token !== endpoint.tokens[0]) {
      const fix = "If FLEETCTL_TOKEN is set, change it or unset it. Otherwise run `fleetctl token rotate`.";
      yield error(
        "fleet",
        "The fleet refuses the token that commands use, and takes another that is saved here.",
        fix,
      );
    }
    const fleets = await statsOfAll(client);
    for (const stats of fleets) yield* checkFleet(stats, account?.live.id);
    check = "instances";
    yield account
      ? await checkInstances(account, client, fleets)
      : skipped(check, "Listing them needs a login.");
  } catch (thrown) {
    yield fromFailure(check, thrown);
  }
}

export function checkFleet(stats: FleetStats, liveVersion: string | undefined): Finding[] {
  const { fleet, release, gatewayVersion, workerVersion, rollout, trouble, lastTickAge } = stats;
  const findings = stats.warnings.map((text) =>
    warning("settings", `${fleet}: ${text}`, "Mend it in the config or with `fleetctl scale`."),
  );
  if (release !== RELEASE) {
    const message = `${fleet} runs cf-fleetctl ${release}, and this command is ${RELEASE}.`;
    findings.push(warning("versions", message, "Upgrade whichever is older, and deploy."));
  }
  if (new Set([liveVersion ?? gatewayVersion, gatewayVersion, workerVersion]).size > 1) {
    const deployed = liveVersion === undefined ? "" : `version ${liveVersion} is deployed, `;
    const message = `${fleet}: ${deployed}${gatewayVersion} answers, and the coordinator is on ${workerVersion}.`;
    findings.push(
      warning("versions", message, "That is usual just after a deploy. If it lasts, deploy again."),
    );
  }
  if (rollout?.phase === "halted") {
    const fix = "Deploy a mended image, or run `fleetctl rollback`. `fleetctl restart` tries it again.";
    findings.push(error("fleet", `${fleet} has halted its rollout: ${rollout.reason}.`, fix));
  }
  if (trouble?.crashLoop) {
    findings.push(
      error(
        "fleet",
        `${fleet} is in a crash loop: ${trouble.message}.`,
        "Try the image with `fleetctl dev`, or run `fleetctl rollback`.",
      ),
    );
  } else if (trouble?.kind === "capacity") {
    findings.push(
      warning(
        "fleet",
        `Cloudflare refuses ${fleet} more containers: ${trouble.message}.`,
        "The fleet retries. If it lasts, check the account's limits.",
      ),
    );
  }
  if (stats.totalContainers > 0 && (lastTickAge ?? 0) > OVERDUE_TICK) {
    const message = `The alarm of ${fleet} last ran ${formatElapsed(lastTickAge ?? 0)} ago.`;
    findings.push(
      warning("fleet", message, "This call has set it again. If it recurs, see the Worker's logs."),
    );
  }
  return orOk(
    findings,
    "fleet",
    `${fleet} answers, with ${plural(stats.counts.ready, "container")} ready on version ${gatewayVersion}.`,
  );
}

async function checkInstances(
  { remote, live }: { remote: RemoteWorker; live: WorkerVersion },
  client: FleetClient,
  before: FleetStats[],
): Promise<Finding> {
  const applications = await applicationsOf(remote, live);
  const instances = (await Promise.all(applications.map(({ id }) => runningInstances(remote, id)))).flat();
  // Use stats from before and after the listing, so that a container that started or stopped in between is known.
  const known = new Set(
    [...before, ...(await statsOfAll(client))].flatMap(({ fleet, containers }) =>
      containers.map(({ id }) => `${fleet}/${id}`),
    ),
  );
  const unknown = instances
    .filter(({ name = "", status }) => !known.has(name) && status.state !== "stopping")
    .map(({ name, id }) => name ?? id);
  if (unknown.length === 0)
    return ok(
      "instances",
      `Cloudflare runs ${plural(instances.length, "instance")}, and none is unknown to the fleet.`,
    );
  const names = unknown.slice(0, NAMES_SHOWN).join(", ") + (unknown.length > NAMES_SHOWN ? ", …" : "");
  return warning(
    "instances",
    `Cloudflare runs and bills ${plural(unknown.length, "instance")} that no fleet knows: ${names}.`,
    "One that a fleet has lost stops by itself once it is unused. For any other, find the code that starts it without the fleet.",
  );
}
