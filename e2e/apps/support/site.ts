// One app, running twice: by itself, and behind a fleet of three.
import { cpSync, readFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, onTestFailed, vi } from "vitest";
import { LOOPBACK, leasePort, tryConnect } from "../../../src/local/net.ts";
import { driveFleet } from "../../support/fleet.ts";
import { type DevOptions, makeProject, startDev, type TempProject } from "../../support/index.ts";
import { linkDependencies } from "../../support/links.ts";

export const SERVERS = path.resolve(import.meta.dirname, "../servers");
export const RECIPES = path.resolve(import.meta.dirname, "../recipes");

export interface SiteOptions extends Pick<DevOptions, "vars" | "env"> {
  /** A file in recipes/ that replaces the Worker that `init` writes. */
  worker?: string;
  /** Changes a copy of the app before it runs. An app with a fixed port must be given `freePort` for it. */
  prepare?(project: TempProject, freePort: number): void;
}

/** A new folder with the app of that name in container/. */
export function projectWithApp(name: string): TempProject {
  const project = makeProject();
  cpSync(path.join(SERVERS, name), path.join(project.root, "container"), { recursive: true });
  return project;
}

/** Runs `fleetctl dev` in a project, and gives what tests do with its fleet. */
export async function runFleet(project: TempProject, options?: DevOptions) {
  const dev = await startDev(project, options);
  return Object.assign(
    driveFleet(() => dev),
    { url: dev.url, dev },
  );
}

export type Fleet = Awaited<ReturnType<typeof runFleet>>;

/** Runs the Dockerfile's command with nothing of fleetctl's in between. */
async function runDirectly(project: TempProject, port: number, env: SiteOptions["env"]) {
  const [program, ...args] = JSON.parse(/^CMD (.*)/m.exec(project.read("container/Dockerfile"))[1]);
  const app = execa(program, args, {
    cwd: path.join(project.root, "container"),
    env: { ...env, HOST: LOOPBACK, PORT: String(port) },
    all: true,
    reject: false,
  });
  const stop = async () => {
    app.kill();
    return (await app).all;
  };
  const connect = async () => (await tryConnect({ host: LOOPBACK, port })).destroy();
  await vi.waitFor(connect, { timeout: 60_000 }).catch(async () => {
    throw new Error(`${program} did not listen on port ${port}:\n${await stop()}`);
  });
  return { url: `http://${LOOPBACK}:${port}`, stop };
}

export interface Site {
  directUrl: string;
  fleet: Fleet;
  /**
   * Runs `visit` against the app itself, where its result must match `expected`. Then runs it through
   * the fleet, where the whole result must be the same.
   */
  compare(visit: (url: string) => Promise<unknown>, expected: unknown): Promise<void>;
  /** Prints what `dev` and the containers said, if the running test fails. */
  logOnFailure(): void;
}

/** Starts the app both ways before the tests of this file or `describe`, and stops it after them. */
export function useSite(name: string, { worker, prepare, vars, env }: SiteOptions = {}): Site {
  const cleanUps: (() => unknown)[] = [];
  const site = {
    async compare(visit, expected) {
      site.logOnFailure();
      const result = await visit(site.directUrl);
      expect({ directly: result }).toMatchObject({ directly: expected });
      expect({ throughFleet: await visit(site.fleet.url) }).toEqual({ throughFleet: result });
    },
    logOnFailure() {
      const start = site.fleet.dev.output().length;
      onTestFailed(() => console.error(site.fleet.dev.output().slice(start)));
    },
  } as Site;

  async function copyApp() {
    const project = projectWithApp(name);
    const { port, release } = await leasePort();
    cleanUps.push(project.remove, release);
    linkDependencies(path.join(project.root, "container"));
    prepare?.(project, port);
    return { project, port };
  }

  beforeAll(async () => {
    const copy = await copyApp();
    const direct = await runDirectly(copy.project, copy.port, env);
    cleanUps.push(direct.stop);
    site.directUrl = direct.url;

    const { project } = await copyApp();
    expect(await project.fleetctl(["init", "--yes", "--no-install"])).toMatchObject({ code: 0 });
    if (worker) project.write({ "src/index.ts": readFileSync(path.join(RECIPES, worker)) });
    linkDependencies(project.root);
    const three = { MIN_CONTAINERS: 3, MAX_CONTAINERS: 3, HEADROOM: 0, SCALE_DOWN_IDLE_TIME: 0 };
    site.fleet = await runFleet(project, { env, vars: { ...three, ...vars } });
    cleanUps.push(site.fleet.dev.stop);
    await site.fleet.untilReady(3).catch((cause) => {
      throw new Error(`The fleet did not get three containers ready:\n${site.fleet.dev.output()}`, { cause });
    });
  });
  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });
  return site;
}
