// What a Worker serves besides its fleets, and would take along.
import type { Namespace } from "cloudflare/resources/durable-objects/namespaces/namespaces";
import type { Script } from "cloudflare/resources/workers/scripts/scripts";
import { ApiRefusal } from "../cloudflare/api.ts";
import type { RemoteWorker } from "../cloudflare/remote.ts";
import type { WranglerConfig } from "../project/config.ts";
import { containerBindings } from "../project/fleets.ts";
import { displayPath } from "../project/locate.ts";
import { exportsOnlyFleet } from "../project/source/entry-export.ts";
import { DEFAULT_COORDINATOR, fleetBindings } from "../project/source/fleet-calls.ts";
import type { Deployed } from "../target/deployed.ts";

interface Caller {
  service?: string;
  script?: string;
}

/** As `wrangler delete` reads them. */
interface References {
  services?: { incoming?: Caller[]; pages_function?: boolean };
  durable_objects?: Caller[];
  dispatch_outbounds?: Caller[];
}

/** Each is a phrase, such as "static assets". */
export async function findExtras(
  deployed: Deployed,
  config: WranglerConfig,
  script: Script,
  namespaces: Namespace[],
): Promise<string[]> {
  const { remote, live } = deployed;
  const ofFleets = fleetNamespaces(deployed, config);
  const others = namespaces.filter(({ id }) => !ofFleets.includes(id));
  const workflows = (live?.bindings ?? []).filter(
    ({ type, script_name = remote.name }) => type === "workflow" && script_name === remote.name,
  );
  const fromAccount = await Promise.all([
    orUnknown("cron triggers", cronTriggers(remote)),
    orUnknown("queues", consumedQueues(remote)),
    orUnknown("other Workers", dependents(remote)),
  ]);
  return [
    ...(ofFleets.length > 0 ? ownCode(config) : ["code that has no fleet of this project"]),
    ...(script.has_assets ? ["static assets"] : []),
    ...others.map((namespace) => `the Durable Object class ${namespace.class}, with all its data`),
    ...workflows.map(({ workflow_name }) => `the Workflow ${workflow_name}`),
    ...fromAccount.flat(),
  ];
}

/** Those of the fleets' containers and coordinators. None unless the live version has a coordinator too. */
function fleetNamespaces({ project, live }: Deployed, config: WranglerConfig): (string | undefined)[] {
  const containers = containerBindings(config).map(({ binding }) => binding);
  // If the source does not spell the bindings out, only a lone container class is sure to be a fleet's.
  const names = fleetBindings(project.root, config.main) ?? [
    DEFAULT_COORDINATOR,
    ...(containers.length === 1 ? containers : []),
  ];
  const found = (live?.bindings ?? []).filter(
    ({ name, namespace_id }) => names.includes(name) && namespace_id,
  );
  return found.some(({ name }) => !containers.includes(name))
    ? found.map(({ namespace_id }) => namespace_id)
    : [];
}

function ownCode({ main }: WranglerConfig): string[] {
  if (main === undefined) return ["code that the config does not name"];
  return exportsOnlyFleet(main) ? [] : [`its own handlers, in ${displayPath(main)}`];
}

async function cronTriggers(remote: RemoteWorker): Promise<string[]> {
  const path = `${remote.path("workers/scripts")}/schedules`;
  const result = await remote.read<{ schedules: { cron: string }[] }>("list the cron triggers", path);
  return (result?.schedules ?? []).map(({ cron }) => `the cron trigger ${cron}`);
}

async function consumedQueues(remote: RemoteWorker): Promise<string[]> {
  const worker = await remote.find("list the queues", (sdk, options) =>
    sdk.workers.beta.workers.get(remote.name, { account_id: remote.account }, options),
  );
  return (worker?.references?.queues ?? []).map(
    ({ queue_name }) => `the queue ${queue_name}, which it consumes`,
  );
}

async function dependents(remote: RemoteWorker): Promise<string[]> {
  const doing = `list what uses ${remote.name}`;
  const [references, tails] = await Promise.all([
    remote.read<References>(doing, `${remote.path("workers/scripts")}/references`),
    remote.read<{ producer: Caller }[]>(doing, remote.path("workers/tails/by-consumer")),
  ]);
  const describe = (callers: Caller[] | undefined, use: string): string[] =>
    (callers ?? [])
      .map(({ service, script }) => service ?? script)
      .filter((name) => name !== remote.name)
      .map((name) => `the Worker ${name}, which ${use}`);
  const all = [
    ...describe(references?.services?.incoming, "has a service binding to it"),
    ...describe(references?.durable_objects, "binds its Durable Objects"),
    ...describe(references?.dispatch_outbounds, "has it as an outbound Worker"),
    ...describe(
      tails?.map(({ producer }) => producer),
      "sends it its logs",
    ),
    ...(references?.services?.pages_function ? ["a Pages project, which has a service binding to it"] : []),
  ];
  return [...new Set(all)];
}

/** What the login may not look at is not taken to be absent. */
async function orUnknown(what: string, extras: Promise<string[]>): Promise<string[]> {
  try {
    return await extras;
  } catch (error) {
    if (error instanceof ApiRefusal && error.code === "unauthorized")
      return [`perhaps ${what}, which this login may not list`];
    throw error;
  }
}
