// A URL names a fleet, and so does a project's environment. This finds out whether they name the same one.
import { adminUrl } from "../client/address.ts";
import { FleetError } from "../protocol/errors.ts";
import { connectAdmin, isRefusal } from "./admin-endpoint.ts";
import type { Deployed, EndpointArgs } from "./deployed.ts";
import { isAt, savedDeployments, tokenFromEnvironment } from "./saved.ts";

/** Whether `url` leads to the Worker. Undefined if that cannot be told, as when nothing answers there. */
export async function leadsToWorker(
  { project, remote, live, saved }: Deployed,
  url: string,
  headers: EndpointArgs["headers"],
  signal: AbortSignal,
): Promise<boolean | undefined> {
  const { origin, pathname } = adminUrl(url);
  const adminPath = live?.note.adminPath ?? pathname;
  if (live && (isAt(saved, origin) || (await remote.origins(adminPath)).includes(origin))) return true;
  const other = savedDeployments(project).find(
    (target) => isAt(target, origin) && target.worker !== remote.name,
  );
  if (other) return false;
  // A route from the dashboard or a proxy may lead there too, so ask the fleet which version it is.
  try {
    const tokens = [tokenFromEnvironment()].filter((token) => token !== undefined);
    const { gatewayVersion } = (await connectAdmin({ url, tokens, headers }, signal)).stats;
    if (!live) return false;
    return gatewayVersion === null ? undefined : await remote.hasVersion(gatewayVersion);
  } catch (error) {
    if (!(error instanceof FleetError) || signal.aborted) throw error;
    return isRefusal(error) && !live ? false : undefined;
  }
}

/** For the commands that act on the project's Worker whatever the URL is, and would then watch another one's fleet. */
export async function checkGivenUrl(
  deployed: Deployed,
  { url, headers }: EndpointArgs,
  signal: AbortSignal,
): Promise<void> {
  if (url === undefined || (await leadsToWorker(deployed, url, headers, signal)) !== false) return;
  const isVariable = url === process.env.FLEETCTL_URL?.trim();
  throw new FleetError(
    "usage",
    `${isVariable ? "FLEETCTL_URL" : "--url"} is ${adminUrl(url).origin}, where another Worker than ${deployed.remote.name} answers.`,
    `${isVariable ? "Unset FLEETCTL_URL" : "Leave --url out"}, or choose that Worker with --env or --config.`,
  );
}
