// What a deploy would take from somebody else. Wrangler asks about these at a terminal, and elsewhere takes them.
import { ApiRefusal } from "../cloudflare/api.ts";
import { type CustomDomain, customDomainsOf } from "../cloudflare/origins.ts";
import type { RemoteWorker, WorkerVersion } from "../cloudflare/remote.ts";
import type { WranglerConfig } from "../project/config.ts";
import { withWrangler } from "../project/wrangler-library.ts";
import { FleetError } from "../protocol/errors.ts";
import type { Deployed } from "../target/deployed.ts";
import { copiedFrom } from "../target/rotate.ts";
import type { Reporter } from "../ui/reporter.ts";
import type { WranglerArgs } from "./wrangler-args.ts";

export interface Conflict {
  kind: "domain" | "dns" | "dashboard" | "api" | "secret" | "workflow" | "gradual";
  /** What is overridden, such as "the secret API_KEY". */
  what: string;
}

interface Found extends Conflict {
  /** Wrangler asks only after the upload, when the new code is live, or it does not ask at all. */
  isAskedLate?: boolean;
}

export interface Conflicts {
  found: Found[];
  /** Custom domains whose DNS records cannot be seen. */
  unchecked: string[];
  /** The message of the live deployment, if fleetctl made it through the API. Wrangler takes that for an edit. */
  ownDeployment: string | undefined;
}

/** How wrangler is to be run, once the conflicts are settled. */
export interface Consent {
  args: string[];
  /** Whether wrangler gets the terminal, for its own questions. */
  isInteractive: boolean;
  /** What nobody was asked about. */
  overridden: Conflict[];
}

const DASHBOARD: Conflict = { kind: "dashboard", what: "the changes that were made in the dashboard" };
/** By the client that made them. */
const EDITS: Record<string, Conflict> = {
  dash: DASHBOARD,
  quick_editor: DASHBOARD,
  api: { kind: "api", what: "the changes that were made through the API" },
};

export async function findConflicts(
  { remote, live }: Deployed,
  config: WranglerConfig,
  flags: WranglerArgs,
): Promise<Conflicts> {
  const wanted = [
    ...(flags.replacesRoutes ? [] : customDomainsOf(config)),
    ...flags.domains.map((hostname) => ({ hostname: hostname.toLowerCase() })),
  ];
  const [domains, history, workflows] = await Promise.all([
    domainConflicts(remote, wanted),
    live && historyConflicts(remote, live),
    workflowConflicts(remote, config),
  ]);
  const secrets = secretConflicts(live?.secrets ?? [], config, flags);
  return {
    found: [...(history?.found ?? []), ...secrets, ...workflows, ...domains.found],
    unchecked: domains.unchecked,
    ownDeployment: history?.ownDeployment,
  };
}

async function domainConflicts(
  remote: RemoteWorker,
  wanted: CustomDomain[],
): Promise<Omit<Conflicts, "ownDeployment">> {
  if (wanted.length === 0) return { found: [], unchecked: [] };
  const hostnames = wanted.map(({ hostname }) => hostname);
  const existing = (await remote.accountDomains()).filter(({ hostname }) => hostnames.includes(hostname));
  const unattached = hostnames.filter((hostname) => !existing.some((each) => each.hostname === hostname));
  const withRecords = unattached.length === 0 ? [] : await hostsWithDnsRecords(remote, wanted);
  const late = (kind: Conflict["kind"], what: string): Found => ({ kind, what, isAskedLate: true });
  return {
    found: [
      ...existing
        .filter(({ service }) => service !== remote.name)
        .map(({ hostname, service }) =>
          late("domain", `the custom domain ${hostname}, which the Worker ${service} serves`),
        ),
      ...(withRecords ?? []).map((hostname) => late("dns", `the DNS record of ${hostname}`)),
    ],
    unchecked: withRecords ? [] : unattached,
  };
}

/** Wrangler's own dry run of the change. Cloudflare refuses it for a Worker that does not exist yet. */
async function hostsWithDnsRecords(
  remote: RemoteWorker,
  wanted: CustomDomain[],
): Promise<string[] | undefined> {
  try {
    const { result } = await remote.call("check the custom domains", (sdk, options) =>
      sdk.post<{ result: { conflicting: CustomDomain[] } }>(
        `${remote.path("workers/scripts")}/domains/changeset`,
        {
          ...options,
          query: { replace_state: true },
          body: wanted,
        },
      ),
    );
    return result.conflicting.map(({ hostname }) => hostname);
  } catch (error) {
    if (error instanceof ApiRefusal) return undefined;
    throw error;
  }
}

async function historyConflicts(
  remote: RemoteWorker,
  live: WorkerVersion,
): Promise<Omit<Conflicts, "unchecked">> {
  const [[deployment], script] = await Promise.all([remote.deployments(), remote.script()]);
  const message = deployment?.annotations?.["workers/message"];
  const isOwn = script?.last_deployed_from === "api" && message?.startsWith("fleetctl ");
  // A rollback or a new token may carry somebody else's edits along.
  const edit = EDITS[(isOwn ? await sourceOfCode(remote, live) : script?.last_deployed_from) ?? ""];
  const ownDeployment = isOwn && !edit ? message : undefined;
  const found: Found[] = edit ? [edit] : [];
  if (deployment && deployment.versions.length > 1) {
    const shares = deployment.versions.map(
      ({ percentage, version_id }) => `${percentage}% on ${version_id.slice(0, 8)}`,
    );
    found.push({ kind: "gradual", what: `the gradual deployment (${shares.join(", ")})` });
  }
  return { found, ownDeployment };
}

/** Who uploaded a version, or the one that `token rotate` copied it from. */
async function sourceOfCode(
  remote: RemoteWorker,
  { message, source }: WorkerVersion,
): Promise<string | undefined> {
  const original = copiedFrom(message);
  return original !== undefined && (await remote.hasVersion(original))
    ? sourceOfCode(remote, await remote.version(original))
    : source;
}

function secretConflicts(secrets: string[], config: WranglerConfig, flags: WranglerArgs): Found[] {
  const bindings =
    withWrangler((wrangler) => wrangler.unstable_convertConfigBindingsToStartWorkerBindings(config)) ?? {};
  return secrets
    .filter((name) => Object.hasOwn(bindings, name) || Object.hasOwn(flags.vars, name))
    .map((name) => ({
      kind: "secret",
      what: `the secret ${name}, whose name a var or a binding has too`,
      isAskedLate: !Object.hasOwn(bindings, name),
    }));
}

async function workflowConflicts(remote: RemoteWorker, config: WranglerConfig): Promise<Found[]> {
  const names = new Set([
    ...config.workflows
      .filter(({ script_name = remote.name }) => script_name === remote.name)
      .map(({ name }) => name),
    ...Object.values(config.exports ?? {}).flatMap((entry) => (entry.type === "workflow" ? entry.name : [])),
  ]);
  const found: Found[] = [];
  for (const name of names) {
    const workflow = await remote.read<{ script_name: string }>(
      `read the Workflow ${name}`,
      remote.path("workflows", name),
    );
    if (workflow && workflow.script_name !== remote.name)
      found.push({
        kind: "workflow",
        what: `the Workflow ${name}, which belongs to the Worker ${workflow.script_name}`,
      });
  }
  return found;
}

export function listConflicts(conflicts: Conflict[]): string {
  return conflicts.map(({ what }) => what).join("; ");
}

/** Refuses the conflicts if `isStrict`, has them asked about if somebody can answer, and else announces them. */
export async function settleConflicts(
  { found, unchecked, ownDeployment }: Conflicts,
  isStrict: boolean,
  reporter: Reporter,
): Promise<Consent> {
  // In CI wrangler answers its own questions, even at a terminal.
  if (!isStrict && reporter.canAsk && !process.env.CI) {
    const late = found.filter(({ isAskedLate }) => isAskedLate);
    if (late.length > 0) await reporter.confirm(`This deploy overrides ${listConflicts(late)}.`);
    if (ownDeployment)
      reporter.warn(`Wrangler will ask about an update via the script API. That was "${ownDeployment}".`);
    return { args: [], isInteractive: true, overridden: [] };
  }
  for (const hostname of unchecked) {
    reporter.warn(
      `Cloudflare does not say whether ${hostname} has a DNS record. If it has, this deploy replaces it.`,
    );
  }
  if (!isStrict) {
    for (const { what } of found) reporter.warn(`This deploy overrides ${what}.`);
    return { args: [], isInteractive: false, overridden: found.map(({ kind, what }) => ({ kind, what })) };
  }
  // Only wrangler can tell whether the dashboard's changes differ from the config, and it shows how.
  const refused = found.filter(({ kind }) => kind !== "dashboard");
  if (refused.length > 0) {
    const hint = "To go ahead all the same, deploy once without --strict.";
    throw new FleetError("failed", `--strict refuses to override ${listConflicts(refused)}.`, hint);
  }
  return { args: ownDeployment ? [] : ["--strict"], isInteractive: false, overridden: [] };
}
