import fleet from "./fleet";

export { App, FleetCoordinator } from "./fleet";

export default {
  // A session's id is all that guards its container, and each new id takes a container.
  // Check who is calling here, and derive the id from that, before this goes public.
  async fetch(request, env, ctx) {
    const url = new URL(request.url);
    const sessionId = url.searchParams.get("sessionId") ?? request.headers.get("x-session-id");
    if (!sessionId && !url.pathname.startsWith("/_fleet/")) {
      return new Response("Add ?sessionId=NAME to get a container of your own.\n", { status: 400 });
    }
    if (sessionId && request.method === "DELETE" && url.pathname === "/") {
      await fleet.release(env, sessionId);
      return new Response(null, { status: 204 });
    }
    return fleet.fetch(request, env, ctx);
  },
} satisfies ExportedHandler<Cloudflare.Env>;
