import { createFleet, FleetContainer, isHealthy } from "../../../src/worker/index.ts";

export { FleetCoordinator } from "../../../src/worker/index.ts";

export const stops = [];

export class App extends FleetContainer {
  defaultPort = 3000;
  readyOn = [isHealthy("/health")];
  probeHeaders = { Host: "shop.example" };
  envVars = { GREETING: "hello" };
}

export class Sandbox extends FleetContainer {
  image = "python";

  async run(command) {
    const { stdout, exitCode } = await (await this.ctx.container.exec(command)).output();
    return { printed: new TextDecoder().decode(stdout), exitCode };
  }

  async read(file) {
    return (await this.containerFetch(`/files/${file}`, 9000)).text();
  }

  onStop({ exitCode }) {
    stops.push({ id: this.containerId, exitCode });
  }
}

export const app = createFleet({ binding: "APP" });
export const sandboxes = createFleet({
  binding: "SANDBOX",
  adminPath: "/_sandboxes",
  settings: { routingMode: "session", minContainers: 0, headroom: 0 },
});

export default {
  fetch(request, env, ctx) {
    const fleet = new URL(request.url).pathname.startsWith("/sandbox") ? sandboxes : app;
    return fleet.fetch(request, env, ctx);
  },
};
