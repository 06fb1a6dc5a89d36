// The framework writes its Worker anew at every build, so this entry adds the fleet around it.

import fleet from "./fleet.js";
import worker from "./generated.js";

export { App, FleetCoordinator } from "./fleet.js";
export * from "./generated.js";

export default {
  ...worker,
  fetch(request, env, ctx) {
    // Add the paths that your containers serve. /_fleet/ is for fleetctl.
    if (new URL(request.url).pathname.startsWith("/_fleet/")) return fleet.fetch(request, env, ctx);
    return worker.fetch(request, env, ctx);
  },
};
