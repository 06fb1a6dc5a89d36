/**
 * Cloudflare replaces the client's `Accept-Encoding` with its own before the Worker runs. An app that saw that
 * one would compress for a client that cannot read it, and would change its ETags and ignore ranges.
 */
export function restoreAcceptEncoding(headers: Headers, request: Request): void {
  if (!headers.has("accept-encoding")) return;
  const original = request.cf?.clientAcceptEncoding;
  if (original === "") headers.delete("accept-encoding");
  else if (typeof original === "string") headers.set("accept-encoding", original);
}
