// A fleet whose objects can be reset from outside. Locally they share one isolate, and so this module's state.
import * as library from "cf-fleetctl/worker";

/** `failing` and `silent` keep the coordinator from coming back. */
const coordinator = { state: "up", births: 0 };

export class FleetCoordinator extends library.FleetCoordinator {
  constructor(ctx, env) {
    if (coordinator.state === "failing") throw new Error("The coordinator is away.");
    super(ctx, env);
    coordinator.births += 1;
  }

  reset() {
    this.ctx.abort("reset by the test");
  }
}

for (const method of Object.getOwnPropertyNames(library.FleetCoordinator.prototype)) {
  if (method === "constructor") continue;
  FleetCoordinator.prototype[method] = async function (...args) {
    while (coordinator.state === "silent") await scheduler.wait(50);
    return library.FleetCoordinator.prototype[method].apply(this, args);
  };
}

export class App extends library.FleetContainer {
  defaultPort = 8080;
  readyOn = [library.isHealthy("/health")];
  liveness = JSON.parse(this.env.LIVENESS);

  reset() {
    this.ctx.abort("reset by the test");
  }
}

const fleet = library.createFleet({ binding: "APP" });

/** The call that resets an object always fails. */
const reset = (object) =>
  object.reset().catch((error) => {
    if (!error.message.includes("reset by the test")) throw error;
  });

const controls = {
  stats: (env) => fleet.stats(env),
  births: () => coordinator.births,
  "reset-container": (env, id) => reset(env.APP.getByName(`app/${id}`)),
  "reset-coordinator": (env, state) => {
    coordinator.state = state;
    return reset(env.FLEET_COORDINATOR.getByName("app"));
  },
  "restore-coordinator": () => {
    coordinator.state = "up";
  },
};

export default {
  async fetch(request, env) {
    const [, prefix, control, argument] = new URL(request.url).pathname.split("/");
    if (prefix !== "chaos") return fleet.fetch(request, env);
    return Response.json((await controls[control](env, argument)) ?? null);
  },
};
