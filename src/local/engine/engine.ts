// The process engine: enough of Docker for wrangler and workerd, with local processes as containers.
import { once } from "node:events";
import { mkdirSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import path from "node:path";
import { Supervisor } from "../supervisor.ts";
import { DockerApi } from "./docker-api.ts";
import { CLI_PATH, DockerCli, writeDockerBinary } from "./docker-cli.ts";
import { Networks } from "./network/networks.ts";
import type { EngineOptions, EngineProcess } from "./types.ts";

export interface Engine {
  /** Points wrangler at this engine. The host is also what Miniflare takes as `containerEngine`. */
  env: { WRANGLER_DOCKER_BIN: string; WRANGLER_DOCKER_HOST: string };
  processes(): EngineProcess[];
  /** Stops the containers whose replacements could not start beside them. False if there are none. */
  freeFixedPorts(): Promise<boolean>;
  /** Ends every process, with SIGTERM first, and removes the engine's folder. */
  close(): Promise<void>;
}

export async function startEngine(options: EngineOptions): Promise<Engine> {
  const supervisor = new Supervisor();
  const socketPath = path.join(supervisor.folder, "engine.sock");
  const dockerBinary = path.join(supervisor.folder, "docker");
  const binFolder = path.join(supervisor.folder, "bin");
  const networks = new Networks(supervisor);
  const told = new Set<string>();
  const cli = new DockerCli(options.keepBuild);
  const api = new DockerApi({
    supervisor,
    networks,
    binFolder,
    resolve: (reference, entrypoint, scratch) =>
      options.resolveImage({ reference, build: cli.buildOf(reference), entrypoint, scratch }),
    beforeStart: (containerId) => options.beforeStart?.(containerId),
    output: (containerId, line) => options.onOutput?.(containerId, line),
    problem(topic, message) {
      if (!told.has(topic)) options.onProblem?.(message);
      told.add(topic);
    },
  });
  const server = createServer((request, response) =>
    (request.url === CLI_PATH ? cli : api).serve(request, response),
  );
  server.on("upgrade", (request, connection) => api.upgrade(request, connection));

  async function close(): Promise<void> {
    server.close();
    server.closeAllConnections();
    await supervisor.close();
    await api.removeAll();
  }

  try {
    writeDockerBinary(dockerBinary, socketPath);
    // The Node that runs us is known to be recent, which the one on the PATH is not.
    mkdirSync(binFolder);
    symlinkSync(process.execPath, path.join(binFolder, "node"));
    await once(server.listen(socketPath), "listening");
  } catch (error) {
    await close();
    throw error;
  }
  return {
    env: { WRANGLER_DOCKER_BIN: dockerBinary, WRANGLER_DOCKER_HOST: `unix://${socketPath}` },
    processes: () =>
      api.apps.flatMap(({ id, pid, request }) =>
        pid === undefined ? [] : [{ containerId: id, pid, image: request.Image }],
      ),
    async freeFixedPorts() {
      const owners = api.apps.filter((app) => app.usesFixedPort);
      if (owners.length === 0 || (await networks.namespaceError()) === undefined) return false;
      await Promise.all(owners.map((app) => app.stop()));
      return true;
    },
    close,
  };
}
