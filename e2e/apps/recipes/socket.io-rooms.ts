import { createFleet, FleetContainer } from "cf-fleetctl/worker";

export { FleetCoordinator } from "cf-fleetctl/worker";

export class App extends FleetContainer {
  defaultPort = 3000;
}

export default createFleet({
  binding: "APP",
  sessionId: (request) => new URL(request.url).searchParams.get("room"),
});
