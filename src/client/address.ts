import { DEFAULT_ADMIN_PATH } from "../protocol/admin.ts";
import { FleetError, quote } from "../protocol/errors.ts";

export function isLoopback({ hostname }: URL): boolean {
  return hostname === "localhost" || hostname === "[::1]" || /^127(\.\d+){3}$/.test(hostname);
}

/** Where a fleet's admin routes are, from a URL as people type it. A path, if any, is the admin path. */
export function adminUrl(typed: string | URL): URL {
  const text = String(typed).trim();
  const hasScheme = /^[a-z][a-z\d+.-]*:\/\//i.test(text);
  const url = URL.parse(hasScheme ? text : `https://${text}`);
  if (url?.username || url?.password) {
    throw new FleetError(
      "usage",
      "The fleet's URL cannot hold credentials.",
      "Put the token in FLEETCTL_TOKEN.",
    );
  }
  if (url === null || !["http:", "https:"].includes(url.protocol)) {
    const hint = "It should look like https://my-app.example.workers.dev.";
    throw new FleetError("usage", `${quote(text)} is not the URL of a fleet.`, hint);
  }
  if (!hasScheme && isLoopback(url)) url.protocol = "http:";
  if (url.protocol === "http:" && !isLoopback(url)) {
    throw new FleetError(
      "usage",
      `Plain http would expose the token to ${url.host}.`,
      `Use https://${url.host}.`,
    );
  }
  url.pathname = url.pathname.replace(/\/+$/, "") || DEFAULT_ADMIN_PATH;
  url.search = "";
  url.hash = "";
  return url;
}
