import { createFleet, FleetContainer, isHealthy } from "cf-fleetctl/worker";

export { FleetCoordinator } from "cf-fleetctl/worker";

export class App extends FleetContainer {
  defaultPort = 8080;
  readyOn = [isHealthy("/health")];
  // Whatever a session puts into its container cannot call out.
  enableInternet = false;
}

export default createFleet({ binding: "APP" });
