import { createFleet, FleetContainer, portResponding } from "cf-fleetctl/worker";

export { FleetCoordinator } from "cf-fleetctl/worker";

export class App extends FleetContainer {
  defaultPort = 8080;
  // Any answer counts as ready. If the app has a health check, isHealthy("/health") is stricter.
  readyOn = [portResponding(8080)];
}

export default createFleet({ binding: "APP" });
