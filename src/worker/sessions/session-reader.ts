// Finds out which session a request belongs to.
import { configure } from "../../core/fleet/configuration.ts";
import type { Affinity } from "../../core/gateway/dispatch.ts";
import { type Env, secretOf } from "../bindings.ts";
import { deploymentOf } from "../coordinator/deployment.ts";
import type { Definition } from "../definition.ts";
import { digestOf } from "../hex.ts";
import { NoContainerError } from "../routing/rejection.ts";
import { isUpgrade } from "../wire.ts";
import { COOKIE_KIND, keyOf, sentKeys } from "./app-sessions.ts";
import { FleetCookie } from "./cookie.ts";
import { isPreflight } from "./preflights.ts";
import { checkedSession, sessionOf } from "./session-id.ts";

/** Ends the query of a request that was sent back to fetch the cookie. */
const MARKER = /[?&]fleet-cookie-check$/;

export class SessionReader {
  /** Only with `SESSION_AFFINITY=cookie`. */
  readonly cookie: FleetCookie | undefined;
  /** Whether each session has a container of its own. */
  readonly isExclusive: boolean;
  readonly #definition: Definition;

  constructor(env: Env, definition: Definition) {
    // Neither setting can be overridden, so the coordinator need not be asked.
    const { routingMode, sessionAffinity } = configure(deploymentOf(env, definition), {}).values;
    this.#definition = definition;
    this.isExclusive = routingMode === "session";
    if (sessionAffinity === "cookie")
      this.cookie = new FleetCookie(definition.name, secretOf(env, definition, "cookie"));
  }

  /** `chosen` replaces the request's own id, unless it is undefined. A response is for the client to follow. */
  async read(request: Request, url: URL, chosen: string | null | undefined): Promise<Affinity | Response> {
    const session =
      chosen === undefined ? await sessionOf(request, url, this.#definition) : checkedSession(chosen);
    if (this.isExclusive) return session === undefined ? this.#readSandbox(request, url) : { session };
    const issued = await sentKeys(request, this.#definition.appSessions);
    const affinity = { session, issued, isWebSocket: session === undefined && isUpgrade(request) };
    if (this.cookie === undefined) return affinity;
    const content = await this.cookie.read(request.headers, url);
    const cookie = content && { ...content, key: await keyOf(COOKIE_KIND, content.id) };
    return { ...affinity, cookie, wantsCookie: true };
  }

  /**
   * A container is given only to a client that has shown that it returns the cookie. The first redirect sets
   * the cookie and marks the URL, and the second takes the mark away again.
   */
  async #readSandbox(request: Request, url: URL): Promise<Affinity | Response> {
    if (isPreflight(request)) return { isPreflight: true };
    if (this.cookie === undefined) return {};
    const content = await this.cookie.read(request.headers, url);
    const isMarked = MARKER.test(url.href);
    if (content && isMarked) return redirect(url.href.replace(MARKER, ""));
    if (content) return { session: `${COOKIE_KIND}-${await digestOf(content.id, 16)}` };
    if (isMarked || isUpgrade(request)) {
      const message =
        "This fleet gives each session a container. Send back its cookie, or send ?sessionId= or the x-session-id header.";
      throw new NoContainerError("session_required", message);
    }
    const marked = `${url.href}${url.href.includes("?") ? "&" : "?"}fleet-cookie-check`;
    return redirect(marked, { "set-cookie": await this.cookie.issue(url) });
  }
}

/** With 307 the client repeats its method and its body. */
function redirect(location: string, headers: Record<string, string> = {}): Response {
  return new Response(null, { status: 307, headers: { location, "cache-control": "no-store", ...headers } });
}
