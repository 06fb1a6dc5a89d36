// A fleet as `fleetctl init` writes it.
import { createFleet, FleetContainer, FleetCoordinator, isHealthy } from "cf-fleetctl/worker";
import { counted, withCounts } from "./counting.js";

const everyMethod = Object.getOwnPropertyNames(FleetCoordinator.prototype).filter(
  (name) => name !== "constructor",
);

export class Coordinator extends counted(FleetCoordinator, "FLEET_COORDINATOR", everyMethod) {}

export class App extends counted(FleetContainer, "APP") {
  defaultPort = 8080;
  readyOn = [isHealthy("/health")];
}

const fleet = createFleet({ binding: "APP" });

export default withCounts((request, env, ctx) => fleet.fetch(request, env, ctx));
