// Finds out before the upload whether Cloudflare Access, or a firewall, would keep a deploy from its fleet.
import { adminUrl } from "../client/address.ts";
import { Blocked } from "../client/blocked.ts";
import { customDomainsOf, fleetUrl, originsIn, routesOf } from "../cloudflare/origins.ts";
import type { WranglerConfig } from "../project/config.ts";
import { FleetError } from "../protocol/errors.ts";
import { type AdminEndpoint, pingAdmin } from "../target/admin-endpoint.ts";
import type { Deployed, EndpointArgs } from "../target/deployed.ts";
import { ADMIN_SECRET } from "../target/tokens.ts";

/** Any other failure is let pass, since this deploy may be what mends it. */
export async function checkAccess(
  { remote, live }: Deployed,
  inUse: AdminEndpoint | undefined,
  config: WranglerConfig,
  adminPath: string,
  { url, headers }: EndpointArgs,
  signal: AbortSignal,
): Promise<void> {
  // Until the Worker has a fleet, the request would reach the app, and could change something there.
  if (!live?.secrets.includes(ADMIN_SECRET)) return;
  const address = url ?? nextOrigin(config, adminPath, inUse);
  if (address === undefined) return;
  const { host } = adminUrl(address);
  // A new custom domain has no DNS record yet, and resolvers would remember that after the deploy has made one.
  const isDomain = customDomainsOf(config).some(({ hostname }) => hostname === host);
  if (isDomain && !(await remote.accountDomains()).some(({ hostname }) => hostname === host)) return;
  await pingAdmin(fleetUrl(address, adminPath), headers, signal).catch((error: unknown) => {
    if (error instanceof Blocked || !(error instanceof FleetError) || signal.aborted) throw error;
  });
}

/** Where the fleet will be looked for once this config is deployed, as far as that is known. */
function nextOrigin(
  config: WranglerConfig,
  adminPath: string,
  inUse: AdminEndpoint | undefined,
): string | undefined {
  const routes = originsIn(routesOf(config), adminPath);
  const origin = inUse && adminUrl(inUse.url).origin;
  // Routes turn workers.dev off, unless the config says otherwise.
  const hasWorkersDev = config.workers_dev ?? routes.length === 0;
  return hasWorkersDev || routes.some((route) => route === origin) ? origin : (routes[0] ?? origin);
}
