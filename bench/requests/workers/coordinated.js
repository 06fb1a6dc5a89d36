// The usual hand-written autoscaler at its cheapest: for each request one call and one row, and none to release.
import { DurableObject } from "cloudflare:workers";
import { counted, withCounts } from "./counting.js";
import { sessionOf } from "./peer.js";

export { App } from "./peer.js";

class Router extends DurableObject {
  #requests = 0;

  async route(session) {
    const container = "container-1";
    await this.ctx.storage.put(session, { container, requests: ++this.#requests });
    return container;
  }
}

export class Coordinator extends counted(Router, "COORDINATOR", ["route"]) {}

export default withCounts(async (request, env) => {
  const container = await env.COORDINATOR.getByName("fleet").route(sessionOf(request));
  return env.APP.getByName(container).fetch(request);
});
