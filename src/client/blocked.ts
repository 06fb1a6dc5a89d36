// Tells an answer of Cloudflare's own, in front of the Worker, from one of the Worker.
import { FleetError } from "../protocol/errors.ts";
import type { Answer } from "./network.ts";

/** The request did not get as far as the Worker, so neither waiting nor a deploy will help. */
export class Blocked extends FleetError {
  constructor(message: string, hint: string) {
    super("not_found", message, hint);
  }
}

/** `sent` has the request's extra headers. */
export function whyBlocked(
  origin: string,
  { headers }: Answer,
  sent: Record<string, string>,
): Blocked | undefined {
  if (headers["cf-mitigated"] === "challenge") {
    const hint = "Let the admin path skip it with a WAF rule, or use the Worker's workers.dev address.";
    return new Blocked(`Cloudflare's firewall answers at ${origin} with a challenge for browsers.`, hint);
  }
  const isLogin = URL.parse(String(headers.location))?.hostname.endsWith(".cloudflareaccess.com");
  if (!isLogin && headers["cf-access-domain"] === undefined) return undefined;
  const names = Object.keys(sent).map((name) => name.toLowerCase());
  const missing = ["id", "secret"].filter((part) => !names.includes(`cf-access-client-${part}`));
  if (missing.length === 0) {
    const hint = "Check that it has not expired, and that the application has a Service Auth policy for it.";
    return new Blocked(`Cloudflare Access at ${origin} refused the service token.`, hint);
  }
  const variables = missing.map((part) => `CLOUDFLARE_ACCESS_CLIENT_${part.toUpperCase()}`).join(" and ");
  const hint = `Cloudflare Access needs a service token: set ${variables}, or pass its headers with --header.`;
  return new Blocked(`${origin} is behind Cloudflare Access.`, hint);
}
