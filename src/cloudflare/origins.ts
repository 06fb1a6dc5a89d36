// Where a Worker can be reached.
import { adminUrl } from "../client/address.ts";
import type { WranglerConfig } from "../project/config.ts";
import { DEFAULT_ADMIN_PATH } from "../protocol/admin.ts";
import { FleetError, quote } from "../protocol/errors.ts";

const TARGET = /^(https:\/\/)?\*?((?:[a-z\d][a-z\d-]*\.)+[a-z][a-z\d-]*)([/*]\S*)?(?:$| \((custom domain)?)/i;

/**
 * The origins at which `adminPath` reaches the Worker, among routes or wrangler's `targets`, which also has
 * schedules and queues. Whatever a route leaves of its host is somebody else's, and must not get a token.
 */
export function originsIn(targets: string[], adminPath: string): string[] {
  return targets.flatMap((target) => {
    const [, scheme, host, path, isDomain] = TARGET.exec(target) ?? [];
    const covers =
      path === undefined
        ? scheme || isDomain
        : path.endsWith("*") && `${adminPath}/`.startsWith(path.slice(0, -1));
    return host !== undefined && covers ? [`https://${host.toLowerCase()}`] : [];
  });
}

/** In the form of wrangler's `targets`. */
export function routesOf({ route, routes }: WranglerConfig): string[] {
  return (routes ?? (route ? [route] : [])).map((each) => {
    if (typeof each === "string") return each;
    return "custom_domain" in each && each.custom_domain ? `${each.pattern} (custom domain)` : each.pattern;
  });
}

export interface CustomDomain {
  hostname: string;
  zone_id?: string | undefined;
  zone_name?: string | undefined;
}

export function customDomainsOf({ route, routes }: WranglerConfig): CustomDomain[] {
  return (routes ?? (route ? [route] : [])).flatMap((each) => {
    if (typeof each === "string" || !each.custom_domain) return [];
    const { zone_id, zone_name } = each as Omit<CustomDomain, "hostname">;
    return [{ hostname: each.pattern.toLowerCase(), zone_id, zone_name }];
  });
}

/** Whether a deploy of this config gives the Worker an address that can be worked out. */
export function hasOrigin(config: WranglerConfig): boolean {
  const routes = routesOf(config);
  return (config.workers_dev ?? routes.length === 0) || routes.some((route) => TARGET.test(route));
}

/** The error for a Worker none of whose `targets` covers the admin path. */
export function noAdminRoute(targets: string[], adminPath: string): FleetError {
  const host = targets.map((target) => TARGET.exec(target)?.[2]).find(Boolean) ?? "example.com";
  return new FleetError(
    "invalid_config",
    `No route of the Worker covers ${adminPath}, where fleetctl reaches its fleet.`,
    `Add the route ${host}${adminPath}/*, turn workers_dev on, or move the fleet's adminPath under a route and pass --admin-path.`,
  );
}

export function readAdminPath(typed: string): string {
  const adminPath = typed.replace(/^\/*(.*?)\/*$/, "/$1");
  if (/^(\/[\w~-][\w.~-]*)+$/.test(adminPath)) return adminPath;
  throw new FleetError(
    "usage",
    `--admin-path cannot be ${quote(typed)}.`,
    "It must be a path such as /ops/fleet.",
  );
}

/** The form in which a fleet's URL is saved and shown. It has a path only if the admin routes were moved. */
export function fleetUrl(address: string, adminPath: string = DEFAULT_ADMIN_PATH): string {
  return adminUrl(address).origin + (adminPath === DEFAULT_ADMIN_PATH ? "" : adminPath);
}
