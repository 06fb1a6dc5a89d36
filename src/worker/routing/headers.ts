// What the app is told about a request, and what it is not.
import type { Env } from "../bindings.ts";
import type { Definition } from "../definition.ts";
import { accessOf } from "../tokens.ts";
import { headerJson } from "../wire.ts";

const METADATA_HEADER = "x-containerflare-metadata";
const ADDRESS_HEADER = "cf-connecting-ip";

/**
 * These are about the client's own connection. `Expect` is among them, because the client's wait for a
 * 100 Continue is over by the time that a Worker reads its body.
 */
const HOP_BY_HOP = new Set(["expect", "keep-alive", "proxy-connection", "te", "trailer"]);
/** Workerd needs these to frame a message, and writes them anew for each connection. */
const FRAMING = new Set(["connection", "content-length", "transfer-encoding", "upgrade"]);
/** Where frameworks look for the client's address, scheme or host. */
const FORWARDED = new Set([
  ...["for", "host", "port", "proto", "protocol", "scheme", "server", "ssl"].map(
    (end) => `x-forwarded-${end}`,
  ),
  ...["client-ip", "true-client-ip", "x-client-ip", "x-cluster-client-ip", "x-real-ip", ADDRESS_HEADER],
  ...["forwarded", "forwarded-for", "x-forwarded", "x-url-scheme", "front-end-https"],
]);
/** Cloudflare can write these itself. */
const FROM_CLOUDFLARE = new Set([ADDRESS_HEADER, "true-client-ip", "x-real-ip"]);

/** `Connection` can name further headers that are for one connection alone. */
export function removeNamedByConnection(headers: Headers, connection: string | null): void {
  const named = connection?.toLowerCase();
  if (named === undefined || named === "keep-alive") return;
  for (const name of named.match(/[\w!#$%&'*+.^`|~-]+/g) ?? []) if (!FRAMING.has(name)) headers.delete(name);
}

function isReserved(name: string): boolean {
  return name.startsWith("x-fleet-") || name.startsWith("cf-container-") || name === METADATA_HEADER;
}

/**
 * Leaves out the headers that speak for the fleet, the platform or the last connection, and a fleet's token that
 * has gone astray. With `url`, it also replaces the forwarded headers by what is known of the client.
 */
function cleaned(given: Headers, env: Env, url: URL | undefined): Headers {
  const headers = new Headers(given);
  // Cloudflare writes this one, whatever the client sent.
  const names = [...given.keys()];
  const address = names.includes(ADDRESS_HEADER) ? given.get(ADDRESS_HEADER) : null;
  for (const name of names) {
    // CGI and WSGI read `_` as `-`.
    const isForwarded =
      url !== undefined && FORWARDED.has(name.includes("_") ? name.replaceAll("_", "-") : name);
    const isForged =
      isForwarded && !(FROM_CLOUDFLARE.has(name) && (name === ADDRESS_HEADER || given.get(name) === address));
    const isToken = name === "authorization" && accessOf(given, env);
    if (isForged || isToken || isReserved(name) || HOP_BY_HOP.has(name)) headers.delete(name);
  }
  if (names.includes("connection")) removeNamedByConnection(headers, given.get("connection"));
  if (url === undefined) return headers;
  headers.set("X-Forwarded-Host", url.host);
  headers.set("X-Forwarded-Proto", url.protocol.slice(0, -1));
  if (address !== null) headers.set("X-Forwarded-For", address);
  return headers;
}

/** For a request that Worker code hands to a container itself. It may be a client's, or the Worker's own. */
export function headersFromWorker({ headers, url }: Request, env: Env, definition: Definition): Headers {
  const isForwarded = definition.forwardedHeaders !== false && headers.has(ADDRESS_HEADER);
  return cleaned(headers, env, isForwarded ? new URL(url) : undefined);
}

export function headersForApp(request: Request, url: URL, env: Env, definition: Definition): Headers {
  const { metadata, forwardedHeaders } = definition;
  const headers = cleaned(request.headers, env, forwardedHeaders === false ? undefined : url);
  if (!metadata) return headers;
  const cf = request.cf as IncomingRequestCfProperties | undefined;
  // The names are those of `RequestMetadata` in the Rust crate containerflare.
  const facts = {
    request_id: request.headers.get("cf-ray") ?? crypto.randomUUID(),
    colo: cf?.colo,
    region: cf?.region,
    country: cf?.country,
    client_ip: request.headers.get(ADDRESS_HEADER) ?? undefined,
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
