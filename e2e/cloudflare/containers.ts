// The stand-in's container applications, whose instances are processes of the engine.
import { createHash, randomUUID } from "node:crypto";
import { cpSync, globSync, readFileSync } from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { type Engine, startEngine } from "../../src/local/engine/engine.ts";
import { launchFromBuild } from "../../src/local/engine/launch.ts";
import type { Build } from "../../src/local/engine/types.ts";
import { refuse } from "./envelope.ts";
import { applicationTag } from "./runtime.ts";

export interface Application {
  id: string;
  name: string;
  scheduling_policy: "default" | "durable_object";
  durable_objects: { namespace_id: string };
  configuration: { image: string };
  max_instances?: number;
  version: number;
  active_rollout_id?: string;
}

interface Instance {
  id: string;
  name: string;
  image: string;
  status: { state: string };
}

/** An image is a copy of its context, named for its contents, so it changes when they do and only then. */
function snapshot(build: Build, folder: string): Build {
  const hash = createHash("sha256");
  const files = globSync("**", { cwd: build.context, withFileTypes: true }).filter((entry) => entry.isFile());
  for (const file of files.map(({ parentPath, name }) => path.join(parentPath, name)).sort()) {
    hash.update(path.relative(build.context, file)).update(readFileSync(file));
  }
  const context = path.join(folder, `image-${hash.digest("hex").slice(0, 16)}`);
  cpSync(build.context, context, { recursive: true });
  return { ...build, context };
}

export class Containers {
  readonly applications: Application[] = [];
  /** The configurations of each application, by its id. Version 1 comes first. */
  readonly versions = new Map<string, Application["configuration"][]>();
  /** Listed with every application's own. */
  strays: Instance[] = [];
  /** Makes a rollout say that it is complete without replacing anything. */
  rolloutsStall = false;
  engine!: Engine;
  /** The image behind each application's tag, and behind the processes that began before it last moved. */
  readonly #tagged = new Map<string, string>();
  readonly #startedOn = new Map<number, string>();

  async start(folder: string, log: (line: string) => void): Promise<void> {
    this.engine = await startEngine({
      keepBuild: (build) => snapshot(build, folder),
      resolveImage: (image) => launchFromBuild(image),
      onOutput: (id, line) => log(`[${id}] ${line}`),
      onProblem: log,
    });
  }

  async create(request: Omit<Application, "id" | "version">): Promise<Application> {
    const namespace = request.durable_objects.namespace_id;
    if (this.applications.some(({ durable_objects }) => durable_objects.namespace_id === namespace))
      refuse(400, 1608, "DURABLE_OBJECT_ALREADY_HAS_APPLICATION");
    // The code and the words of this one are not known.
    if (this.applications.some(({ name }) => name === request.name))
      refuse(400, 1000, "Another application has that name.");
    const isScheduled = request.scheduling_policy !== "durable_object";
    const application = {
      ...request,
      id: isScheduled ? randomUUID() : namespace,
      version: 1,
    };
    this.applications.push(application);
    this.versions.set(application.id, [application.configuration]);
    if (isScheduled) await this.#point(application);
    return application;
  }

  /** Only this ends an application. It outlives its entry in the config, its class and its Worker. */
  delete(application: Application): void {
    for (const { pid } of this.#processesOf(application)) process.kill(pid, "SIGKILL");
    this.applications.splice(this.applications.indexOf(application), 1);
  }

  /** Stops each instance of another image in turn. The next start gets the new one. */
  async rollOut(application: Application, configuration: Application["configuration"]): Promise<string> {
    const id = randomUUID();
    const version = this.versions.get(application.id)?.push(configuration);
    Object.assign(application, { configuration, version, active_rollout_id: id });
    await this.#point(application);
    void (async () => {
      for (const { pid, image } of this.rolloutsStall ? [] : this.#processesOf(application)) {
        await sleep(500);
        if (application.active_rollout_id !== id) return;
        const isRunning = this.engine.processes().some((each) => each.pid === pid);
        if (isRunning && image !== configuration.image) process.kill(pid, "SIGTERM");
      }
      if (application.active_rollout_id === id) application.active_rollout_id = undefined;
    })();
    return id;
  }

  /** `fleet` is the first half of its objects' names. */
  instances(application: Application, fleet: string): Instance[] {
    const own = this.#processesOf(application).map(({ containerId, pid, image }) => {
      return { id: String(pid), name: `${fleet}/${containerId}`, image, status: { state: "running" } };
    });
    return [...own, ...this.strays];
  }

  #processesOf({
    name,
    durable_objects,
  }: Application): { containerId: string; pid: number; image: string }[] {
    const tag = applicationTag(durable_objects.namespace_id);
    return this.engine
      .processes()
      .filter(({ image }) => image === tag || image.includes(`/${name}-`))
      .map((each) => ({
        ...each,
        image: this.#startedOn.get(each.pid) ?? this.#tagged.get(each.image) ?? each.image,
      }));
  }

  async #point(application: Application): Promise<void> {
    const { configuration, durable_objects } = application;
    const tag = applicationTag(durable_objects.namespace_id);
    await execa(this.engine.env.WRANGLER_DOCKER_BIN, ["tag", configuration.image, tag]);
    for (const { pid, image } of this.#processesOf(application)) this.#startedOn.set(pid, image);
    this.#tagged.set(tag, configuration.image);
  }
}
