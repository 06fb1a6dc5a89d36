// `fleetctl dev`: wrangler runs the Worker, an engine runs its containers, and the fleet is woken.
import { once } from "node:events";
import { readConfig, type WranglerConfig } from "../project/config.ts";
import { type Project, type ProjectArgs, requireProject } from "../project/locate.ts";
import { newToken, readTarget, saveTarget, tokenFromEnvironment } from "../project/saved.ts";
import { FleetError, messageOf } from "../protocol/errors.ts";
import { chooseEngine, choosePort, type EngineName, libraryAlias } from "./choose.ts";
import { dropFleetState } from "./classes.ts";
import { startEngine } from "./engine/engine.ts";
import { launchFromBuild } from "./engine/launch.ts";
import { lockProject } from "./lock.ts";
import { Supervisor } from "./supervisor.ts";
import { checkSettings, maxInstancesVars, projectVars, readVarFlags } from "./vars.ts";
import { wakeFleets } from "./wake.ts";
import { startWorkerServer } from "./worker-server.ts";
import { readWranglerFlags, type WranglerFlags } from "./wrangler-flags.ts";

export interface DevOptions extends ProjectArgs {
  port: number | undefined;
  engine: EngineName | undefined;
  command: string | undefined;
  /** Each is KEY:VALUE. */
  vars: string[];
  fresh: boolean;
  adminPath: string;
  wranglerArgs: string[];
}

export interface DevReady {
  url: string;
  engine: EngineName;
  fleets: string[];
  pid: number;
}

export interface DevListener {
  onWranglerOutput(line: string): void;
  onContainerOutput(containerId: string, line: string): void;
  /** Something to mend, which does not end `dev`. */
  onProblem(message: string): void;
  onReady(ready: DevReady): void;
}

interface Plan {
  project: Project;
  config: WranglerConfig;
  flags: WranglerFlags;
  engine: EngineName;
  /** What the Worker gets on top of the project's own vars. */
  vars: Record<string, string>;
  /** The admin token, if the user chose one. */
  token: string | undefined;
}

/** Runs until `signal` aborts or wrangler fails. Either way nothing of it is left. */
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
    if (options.fresh) dropFleetState(project, config, plan.flags);

    const engine =
      plan.engine === "process"
        ? await startEngine({
            resolveImage: (image) => launchFromBuild(image, options.command),
            onOutput: listener.onContainerOutput,
            onProblem: listener.onProblem,
          })
        : undefined;
    cleanUps.push(() => engine?.close());

    const wake = async (): Promise<string[]> =>
      wakeFleets({ url: (await server.url) + options.adminPath, token }, stopping.signal).catch((error) => {
        if (!stopping.signal.aborted) listener.onProblem(describe(error));
        return [];
      });
    const server = startWorkerServer({
      args: wranglerArgs(options, plan, port),
      // In the environment too, which is where wrangler looks for `secrets.required`.
      env: { ...engine?.env, FLEET_ADMIN_TOKEN: token },
      vars: { ...plan.vars, FLEET_ADMIN_TOKEN: token },
      supervisor,
      onLine(line) {
        if (!isNoise(line, options.adminPath)) listener.onWranglerOutput(line.replaceAll(token, "(hidden)"));
      },
      onReload: wake,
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

/** Reads and checks everything, and changes nothing. */
async function makePlan(options: DevOptions): Promise<Plan> {
  if (process.platform === "win32") {
    throw new FleetError(
      "failed",
      "`fleetctl dev` needs WSL on Windows, because wrangler cannot run containers there.",
      "Run it in a WSL shell. The other commands work here.",
    );
  }
  const project = requireProject(options);
  const flags = readWranglerFlags(options.wranglerArgs);
  const given = readVarFlags(options.vars);
  const config = await readConfig(project, { followRedirect: options.config === undefined });
  const vars = { ...maxInstancesVars(config), ...given };
  const all = { ...(await projectVars(project, config, flags.envFiles)), ...vars };
  checkSettings(config, all);
  const token = tokenFromEnvironment() ?? (String(all.FLEET_ADMIN_TOKEN ?? "").trim() || undefined);
  return { project, config, flags, vars, token, engine: await chooseEngine(options, config) };
}

function wranglerArgs(options: DevOptions, { project, config, flags }: Plan, port: number): string[] {
  const hasInspectorPort = flags.hasInspectorPort || config.dev.inspector_port !== undefined;
  return [
    ...options.wranglerArgs,
    // Naming the config would switch off a framework's redirect to the one that it generated.
    ...(options.config === undefined ? [] : [`--config=${project.configPath}`]),
    ...(project.env === undefined ? [] : [`--env=${project.env}`]),
    `--port=${port}`,
    // Wrangler's own choice collides when several start at once.
    ...(hasInspectorPort ? [] : ["--inspector-port=0"]),
    ...libraryAlias(project, config),
  ];
}

/** Wrangler's ready line, which comes too early, and its log of fleetctl's own requests. */
function isNoise(line: string, adminPath: string): boolean {
  const [source, word, target] = line.split(" ");
  return source === "[wrangler:info]" && (word === "Ready" || Boolean(target?.startsWith(`${adminPath}/`)));
}

function describe(error: unknown): string {
  return [messageOf(error), error instanceof FleetError && error.hint].filter(Boolean).join(" ");
}
