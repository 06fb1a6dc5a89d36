import { createFleet, FleetContainer } from "cf-fleetctl/worker";

export { FleetCoordinator } from "cf-fleetctl/worker";

export class App extends FleetContainer {
  defaultPort = 1234;
}

export default createFleet({
  binding: "APP",
  sessionId: (request) => new URL(request.url).pathname,
  settings: { sessionOverflow: 3 },
});
