// Small projects to deploy.
import type { Files } from "../support/project.ts";

/** An app that says which release of itself it is. */
export function app(release: string, status = 200): string {
  return `import { createServer } from "node:http";
createServer(({ url }, response) =>
  response.writeHead(url === "/health" ? 200 : ${status}).end(${JSON.stringify(release)}),
).listen(Number(process.env.PORT), "0.0.0.0");
process.on("SIGTERM", () => process.exit());
`;
}

export const DOCKERFILE = 'FROM node:24-alpine\nCOPY . .\nEXPOSE 8080\nCMD ["node", "server.mjs"]\n';

export function fleetConfig(name: string) {
  return {
    name,
    main: "index.js",
    compatibility_date: "2026-12-08",
    vars: { MIN_CONTAINERS: 1 },
    containers: [
      {
        class_name: "App",
        scheduling_policy: "durable_object",
        images: { app: { dockerfile: "./app/Dockerfile" } },
      },
    ],
    durable_objects: {
      bindings: [
        { name: "APP", class_name: "App" },
        { name: "FLEET_COORDINATOR", class_name: "FleetCoordinator" },
      ],
      code_update_strategy: { mode: "deferred", max_delay: 3600 },
    },
    migrations: [{ tag: "v1", new_sqlite_classes: ["App", "FleetCoordinator"] }],
    version_metadata: { binding: "VERSION" },
  };
}

export function fleetFiles(config: object): Files {
  return {
    "wrangler.json": config,
    "app/Dockerfile": DOCKERFILE,
    "app/server.mjs": app("one"),
    "index.js": `import { createFleet, FleetContainer } from "cf-fleetctl/worker";
export { FleetCoordinator } from "cf-fleetctl/worker";
export class App extends FleetContainer { defaultPort = 8080; }
export default createFleet({ binding: "APP" });`,
  };
}
