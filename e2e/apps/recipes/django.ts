import { createFleet, FleetContainer, isHealthy } from "cf-fleetctl/worker";

export { FleetCoordinator } from "cf-fleetctl/worker";

export class App extends FleetContainer {
  defaultPort = 8000;
  probeHeaders = { Host: "shop.example" };
  readyOn = [isHealthy("/health/")];
}

export default createFleet({ binding: "APP" });
