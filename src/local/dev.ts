// `fleetctl dev`: wrangler runs the Worker, an engine runs its containers, and the fleet is woken.
import { once } from "node:events";
import { rmSync } from "node:fs";
import { messageWithHint } from "../protocol/errors.ts";
import { newToken, readTarget, saveTarget } from "../target/saved.ts";
import { reread, withFile } from "./builds.ts";
import { choosePort, type EngineName } from "./choose.ts";
import { startEngine } from "./engine/engine.ts";
import { launchFromBuild } from "./engine/launch.ts";
import { linkLibrary } from "./library.ts";
import { lockProject } from "./lock.ts";
import { type DevOptions, makePlan, wranglerArgs } from "./plan.ts";
import { Supervisor } from "./supervisor.ts";
import { type DevEndpoint, wakeFleets } from "./wake.ts";
import { watchProject } from "./watch/watch.ts";
import { hide, isNoise, type LoggedEvent, loggedEvent } from "./wrangler/worker-output.ts";
import { startWorkerServer } from "./wrangler/worker-server.ts";

interface DevReady {
  url: string;
  engine: EngineName;
  fleets: string[];
  pid: number;
}

export interface DevListener {
  onWranglerOutput(line: string): void;
  onEvent(event: LoggedEvent): void;
  onContainerOutput(containerId: string, line: string): void;
  /** A file was edited, and what `dev` does about it. */
  onEdit(message: string): void;
  /** Something to mend, which does not end `dev`. */
  onProblem(message: string): void;
  onReady(ready: DevReady): void;
}

const NOT_INSTALLED =
  "This project has not installed cf-fleetctl, so `dev` lends its own copy. Install it before you deploy.";
const BUILD_FAILED = "The Worker does not build. Mend the error above, and `dev` will try again.";

/** Runs until `signal` aborts or wrangler fails, and then stops everything that it started. */
export async function runDev(options: DevOptions, listener: DevListener, signal: AbortSignal): Promise<void> {
  const plan = await makePlan(options);
  const { project, config } = plan;
  signal.throwIfAborted();
  const stopping = new AbortController();
  const cleanUps: (() => unknown)[] = [];
  try {
    const supervisor = new Supervisor();
    cleanUps.push(() => supervisor.close());
    cleanUps.push(await lockProject(project, supervisor.folder));
    const port = await choosePort(options.port ?? config.dev.port);
    const token = plan.token ?? readTarget(project, "dev")?.token ?? newToken();
    saveTarget(project, "dev", { token, url: undefined, pid: undefined });
    cleanUps.push(() => saveTarget(project, "dev", { pid: undefined }));
    for (const folder of plan.stale) rmSync(folder, { recursive: true, force: true });
    const unlink = linkLibrary(project.root, supervisor.folder);
    if (unlink) {
      cleanUps.push(unlink);
      listener.onProblem(NOT_INSTALLED);
    }

    const engine =
      plan.engine === "process"
        ? await startEngine({
            keepBuild: (build) => withFile(build, config),
            resolveImage: (image) =>
              launchFromBuild({ ...image, build: image.build && reread(image.build) }, options.command),
            onOutput: listener.onContainerOutput,
            onProblem: listener.onProblem,
          })
        : undefined;
    cleanUps.push(() => engine?.close());

    const admin = async (): Promise<DevEndpoint> => ({
      url: (await server.url) + options.adminPath,
      token,
    });
    const wake = async (): Promise<string[]> => wakeAndReport(await admin(), listener, stopping.signal);
    const noteEvent = await watchProject({
      plan,
      command: options.command,
      engine,
      admin,
      reloadWorker: () => server.reload(),
      onEdit: listener.onEdit,
      onProblem: listener.onProblem,
      signal: stopping.signal,
    });
    const server = startWorkerServer({
      args: wranglerArgs(options, plan, port),
      // In the environment too, which is where wrangler looks for `secrets.required`.
      env: { ...engine?.env, FLEET_ADMIN_TOKEN: token },
      vars: { ...plan.vars, FLEET_ADMIN_TOKEN: token },
      supervisor,
      pullsImages: plan.engine === "docker",
      onLine(line) {
        const event = loggedEvent(line);
        if (event) noteEvent(event);
        if (event) listener.onEvent(event);
        else if (!isNoise(line, options.adminPath)) listener.onWranglerOutput(hide(token, line));
      },
      onReload: wake,
      onBuildFailure: () => listener.onProblem(BUILD_FAILED),
    });
    // Wrangler goes before the engine, or the fleet would replace the containers as they stop.
    cleanUps.push(() => server.stop());

    async function announce(): Promise<never> {
      const url = await server.url;
      saveTarget(project, "dev", { url, pid: process.pid });
      const fleets = await wake();
      if (!stopping.signal.aborted) listener.onReady({ url, engine: plan.engine, fleets, pid: process.pid });
      return server.ended;
    }
    await Promise.race([announce(), server.ended, signal.aborted || once(signal, "abort")]);
    signal.throwIfAborted();
  } finally {
    stopping.abort();
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

/** Returns the fleets' names. A Worker that fails here may be mended while `dev` runs. */
async function wakeAndReport(
  admin: DevEndpoint,
  listener: DevListener,
  signal: AbortSignal,
): Promise<string[]> {
  try {
    const fleets = await wakeFleets(admin, signal);
    for (const warning of fleets.flatMap(({ warnings }) => warnings)) listener.onProblem(warning);
    return fleets.map(({ fleet }) => fleet);
  } catch (error) {
    if (!signal.aborted) listener.onProblem(messageWithHint(error));
    return [];
  }
}
