// The routes under the admin path. They run in the gateway, which holds the watchers' sockets.
import { DEFAULT_FLEET_HEADER, PROTOCOL_HEADER, PROTOCOL_VERSION } from "../../protocol/admin.ts";
import { type ErrorCode, FleetError, quote } from "../../protocol/errors.ts";
import type { Env } from "../bindings.ts";
import { type Definition, definitionOf, fleetNames } from "../definition.ts";
import { callAdmin } from "../routing/coordinator-calls.ts";
import { type Access, accessOf } from "../tokens.ts";
import { isUpgrade } from "../wire.ts";
import { METRICS_TYPE, renderMetrics } from "./metrics.ts";
import { serveBatch, serveSocket } from "./rpc.ts";

export interface AdminCall {
  request: Request;
  url: URL;
  /** What follows the admin path. */
  route: string;
  env: Env;
  /** The fleet whose `fetch` was called. Any of them answers for all. */
  definition: Definition;
}

const STATUSES: Partial<Record<ErrorCode, number>> = {
  usage: 400,
  unauthorized: 401,
  not_found: 404,
  limit: 413,
  unreachable: 503,
};

export function adminRouteOf({ pathname }: URL, { adminPath, statsAlias }: Definition): string | undefined {
  if (statsAlias && pathname === "/stats") return "stats";
  const isUnder = pathname === adminPath || pathname.startsWith(`${adminPath}/`);
  return isUnder ? pathname.slice(adminPath.length + 1) : undefined;
}

export async function serveAdmin(call: AdminCall): Promise<Response> {
  let response: Response;
  try {
    // Before anything is read or woken.
    const access = accessOf(call.request.headers, call.env);
    if (access === undefined) {
      const hint = "Send `Authorization: Bearer` with the Worker's FLEET_ADMIN_TOKEN or FLEET_READ_TOKEN.";
      throw new FleetError("unauthorized", "The token is missing or wrong.", hint);
    }
    const named = call.url.searchParams.get("fleet");
    const definition = named === null ? defaultFleet(call) : definitionOf(named);
    response = await serveRoute({ ...call, definition }, access);
    if (named === null && fleetNames().length > 1)
      response.headers.set(DEFAULT_FLEET_HEADER, definition.name);
  } catch (error) {
    if (!(error instanceof FleetError)) throw error;
    response = Response.json({ error }, { status: STATUSES[error.code] ?? 500 });
    if (error.code === "unauthorized") response.headers.set("www-authenticate", "Bearer");
  }
  response.headers.set(PROTOCOL_HEADER, String(PROTOCOL_VERSION));
  response.headers.set("cache-control", "no-store");
  return response;
}

/** The first that has this route. A router may choose among fleets by who calls, and that must not count. */
function defaultFleet({ url, definition: own }: AdminCall): Definition {
  return (
    fleetNames()
      .map(definitionOf)
      .find((fleet) => adminRouteOf(url, fleet) !== undefined) ?? own
  );
}

async function serveRoute(
  { request, url, route, env, definition }: AdminCall,
  access: Access,
): Promise<Response> {
  const method = isUpgrade(request) ? "UPGRADE" : request.method;
  switch (`${method} ${route}`) {
    case "POST rpc":
      return serveBatch(request, { env, definition, access });
    case "UPGRADE rpc":
      return serveSocket({ env, definition, access });
    case "GET stats":
      return Response.json(await callAdmin(env, definition, "stats", {}));
    case "GET metrics": {
      const fleets = url.searchParams.has("fleet") ? [definition] : fleetNames().map(definitionOf);
      const stats = await Promise.all(fleets.map((fleet) => callAdmin(env, fleet, "stats", {})));
      return new Response(renderMetrics(stats), { headers: { "content-type": METRICS_TYPE } });
    }
    default: {
      const hint = "The admin routes are GET stats, GET metrics, and rpc by POST or WebSocket.";
      throw new FleetError("not_found", `There is no ${request.method} ${quote(url.pathname)}.`, hint);
    }
  }
}
