// Where a Worker can be reached.
import { adminUrl } from "../client/address.ts";
import type { WranglerConfig } from "../project/config.ts";
import { DEFAULT_ADMIN_PATH } from "../protocol/admin.ts";
import { FleetError, quote } from "../protocol/errors.ts";

const HOST = /^(?:https?:\/\/)?\*?((?:[a-z\d][a-z\d-]*\.)+[a-z][a-z\d-]*)(?=$|[/*]| \()/i;

/** The origins among routes, or among wrangler's `targets`, which also has schedules and queues. */
export function originsIn(targets: string[]): string[] {
  return targets.flatMap((target) => {
    const host = HOST.exec(target)?.[1];
    return host === undefined ? [] : [`https://${host.toLowerCase()}`];
  });
}

export function routesOf({ route, routes }: WranglerConfig): string[] {
  return (routes ?? (route ? [route] : [])).map((each) => (typeof each === "string" ? each : each.pattern));
}

/** Whether a deploy of this config gives the Worker an address that can be worked out. */
export function hasOrigin(config: WranglerConfig): boolean {
  const routes = routesOf(config);
  return (config.workers_dev ?? routes.length === 0) || originsIn(routes).length > 0;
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
