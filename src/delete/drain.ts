// Empties a Worker's fleets before it is deleted.
import type { FleetClient } from "../client/client.ts";
import { runningInstances } from "../cloudflare/applications.ts";
import { type Operation, waitUntil } from "../operate/wait.ts";
import { SECOND } from "../protocol/duration.ts";
import { FleetError, messageWithHint } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import { connectAdmin } from "../target/admin-endpoint.ts";
import { type Deployed, type EndpointArgs, endpointOf } from "../target/deployed.ts";
import { checkGivenUrl } from "../target/given-url.ts";
import { statsOfAll } from "../target/summary.ts";
import { describeWork } from "../ui/summary.ts";
import { plain } from "../ui/text.ts";
import type { Plan } from "./plan.ts";

/** Under `--force`, how long the containers get to close their connections and stop before they are deleted. */
const FORCED_STOP_TIMEOUT = 15 * SECOND;

export interface Fleets {
  client: FleetClient;
  stats: FleetStats[];
  /** The flag that takes another command to the same Worker. */
  targetFlag: string;
}

type Waiting = Pick<Operation, "output" | "signal" | "timeout">;

/** Nothing if there is nothing to drain. Without `force`, throws if containers run and their fleet is out of reach. */
export async function openFleets(
  deployed: Deployed,
  { applications }: Plan,
  args: EndpointArgs & { force: boolean; config?: string | undefined },
  signal: AbortSignal,
): Promise<Fleets | undefined> {
  const { project, remote, live, saved } = deployed;
  if (!live || applications.length === 0) return undefined;
  await checkGivenUrl(deployed, args, signal);
  try {
    const endpoint = await endpointOf(deployed, live, args);
    if (!endpoint) throw new FleetError("unreachable", `${remote.name} has no address.`, "Pass --url.");
    const { client } = await connectAdmin(endpoint, signal);
    const isSaved = args.url === undefined && saved.url !== undefined && args.config === undefined;
    const targetFlag = isSaved ? (project.env ? ` --env ${project.env}` : "") : ` --url ${endpoint.url}`;
    return { client, stats: await statsOfAll(client, signal), targetFlag };
  } catch (cause) {
    if (!(cause instanceof FleetError) || cause.code === "usage" || signal.aborted) throw cause;
    if (args.force) return undefined;
    const running = (await Promise.all(applications.map(({ id }) => runningInstances(remote, id)))).flat();
    if (running.length === 0) return undefined;
    throw new FleetError(
      cause.code,
      `Nothing was deleted, because ${plural(running.length, "running container")} cannot be drained. ${messageWithHint(cause)}`,
      "--force deletes without draining.",
      { cause },
    );
  }
}

/** Closes every fleet to new sessions, and waits until what is open has ended and its containers have stopped. */
export async function drainFleets({ client, stats, targetFlag }: Fleets, waiting: Waiting): Promise<void> {
  const { output, timeout } = waiting;
  const deadline = performance.now() + timeout;
  const drains = [];
  for (const { fleet } of stats) {
    const each = client.forFleet(fleet);
    const isClosed = await close(each);
    if (!isClosed)
      output.warn(
        `${plain(fleet)} runs an older release, which cannot refuse new sessions. Those that begin from now on will be cut.`,
      );
    const { containers } = await each.drain({ all: true });
    drains.push({ fleet, each, isClosed, ids: containers.map(({ id }) => id) });
  }
  for (const { fleet, each, isClosed, ids } of drains) {
    const left = timeout && Math.max(SECOND, Math.ceil((deadline - performance.now()) / SECOND) * SECOND);
    const keep = isClosed ? describeReopening(stats, targetFlag) : "";
    await waitUntil(
      { ...waiting, client: each, name: fleet, wait: true, timeout: left },
      {
        title: `Draining ${plain(fleet)}`,
        remaining({ containers }) {
          const rest = containers.filter(({ id }) => isClosed || ids.includes(id));
          return rest.length === 0
            ? undefined
            : `${describeWork(rest)} left on ${plural(rest.length, "container")}`;
        },
        meanwhile: `Nothing was deleted, and the drain goes on. Run this again to finish, with --force to close the connections.${keep}`,
      },
    );
  }
}

/** Tells clients and apps that it is over, as far as the fleets still listen. Deleting stops the containers anyway. */
export async function stopFleets({ client, stats }: Fleets, { output, signal }: Waiting): Promise<void> {
  async function stop(fleet: FleetClient): Promise<void> {
    await close(fleet);
    const ids = (await fleet.drain({ all: true, force: true })).containers.map(({ id }) => id);
    await fleet.waitFor(({ containers }) => !containers.some(({ id }) => ids.includes(id)), {
      timeout: FORCED_STOP_TIMEOUT,
    });
  }
  await output.progress("Stopping the containers", () =>
    Promise.allSettled(stats.map(({ fleet }) => stop(client.forFleet(fleet)))),
  );
  signal.throwIfAborted();
}

/** False for a fleet whose release does not take a maximum of 0. */
async function close(fleet: FleetClient): Promise<boolean> {
  try {
    await fleet.scale({ set: { maxContainers: 0 } });
    return true;
  } catch (error) {
    if (error instanceof FleetError && error.code === "invalid_setting") return false;
    throw error;
  }
}

/** Gives each fleet back the maximum that it had. */
function describeReopening(fleets: FleetStats[], targetFlag: string): string {
  const commands = fleets.map(({ fleet, config, sources }) => {
    const wasSet = sources.maxContainers === "override" && config.maxContainers > 0;
    const change = wasSet ? `--max ${config.maxContainers}` : "--reset max";
    return `\`fleetctl scale ${change}${fleets.length > 1 ? ` --fleet ${fleet}` : ""}${targetFlag}\``;
  });
  return ` New sessions are refused meanwhile. To keep the fleet instead, run ${commands.join(" and ")}.`;
}
