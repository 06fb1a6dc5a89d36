// What the app is told about a request, and what it is not.
import type { Env } from "../bindings.ts";
import type { Definition } from "../definition.ts";
import { accessOf } from "../tokens.ts";
import { headerJson } from "../wire.ts";

const METADATA_HEADER = "x-containerflare-metadata";

/** Leaves out the headers that speak for the fleet or the platform, and a fleet's token that has gone astray. */
export function withoutReservedHeaders(given: Headers, env: Env): Headers {
  const headers = new Headers(given);
  for (const name of given.keys()) {
    const isReserved =
      name.startsWith("x-fleet-") || name.startsWith("cf-container-") || name === METADATA_HEADER;
    if (isReserved || (name === "authorization" && accessOf(given, env))) headers.delete(name);
  }
  return headers;
}

export function headersForApp(request: Request, url: URL, env: Env, { metadata }: Definition): Headers {
  const headers = withoutReservedHeaders(request.headers, env);
  if (!metadata) return headers;
  const cf = request.cf as IncomingRequestCfProperties | undefined;
  // The names are those of `RequestMetadata` in the Rust crate containerflare.
  const facts = {
    request_id: request.headers.get("cf-ray") ?? crypto.randomUUID(),
    colo: cf?.colo,
    region: cf?.region,
    country: cf?.country,
    client_ip: request.headers.get("cf-connecting-ip") ?? undefined,
    host: url.host,
    scheme: url.protocol.slice(0, -1),
    worker_name: metadata === true ? undefined : metadata.workerName,
    method: request.method,
    path: url.pathname + url.search,
    raw_url: request.url,
  };
  headers.set(METADATA_HEADER, headerJson(facts));
  return headers;
}
