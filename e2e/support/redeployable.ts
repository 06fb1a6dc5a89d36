import path from "node:path";
import { driveFleet } from "./fleet.ts";
import { startRuntime } from "./runtime.ts";

const FIXTURES = path.resolve(import.meta.dirname, "../fixtures");
const token = "a token for tests";

export type RedeployableFleet = Awaited<ReturnType<typeof startRedeployable>>;

/** A fleet of one of the test apps in bare workerd, whose objects a test can reset and deploy to. */
export async function startRedeployable(
  vars: Record<string, string>,
  app: "app" | "sessions" = "app",
  worker = "redeployable-worker.ts",
) {
  const hooks: { beforeStart?: () => unknown } = {};
  const runtime = await startRuntime({
    server: path.join(FIXTURES, app, "server.mjs"),
    beforeStart: async () => void (await hooks.beforeStart?.()),
    workers: {
      fleet: {
        main: path.join(FIXTURES, worker),
        app: "App",
        policy: "durable_object",
        objects: { FLEET_COORDINATOR: "FleetCoordinator" },
        vars: { FLEET_ADMIN_TOKEN: token, TEST_APP: app, ...vars },
      },
    },
  });
  const site = { url: runtime.urls.fleet as string, token, containers: runtime.engine.processes };
  const fleet = driveFleet(() => site);
  return Object.assign(fleet, site, {
    hooks,
    /** Gives the new Worker version. Another edition than the running one changes the containers. */
    deploy: (edition: string) => fleet.json(`/test/deploy/${edition}`),
    rollBack: (workerVersion: string) => fleet.json(`/test/rollback/${workerVersion}`),
    /** As if the next request reached another isolate of the Worker. */
    forgetRoutes: () => fleet.json("/test/forget"),
    /** Acts on a container's object, or without an id on the coordinator. */
    meddle: (action: "reset" | "wipe" | "alarm" | "keys" | "version" | "starts", container = "") =>
      fleet.json(`/test/${action}/${container}`),
    /** Changes how the session's app behaves. */
    setApp: (session: string, state: object) =>
      fleet.json(`/set?sessionId=${session}`, { method: "POST", body: JSON.stringify(state) }),
    async stop() {
      fleet.dropAll();
      await runtime.close();
    },
  });
}
