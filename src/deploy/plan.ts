// Everything that `deploy` reads and checks before it changes anything.
import { adminUrl } from "../client/address.ts";
import { snapshotApplications } from "../cloudflare/applications.ts";
import { dockerAnswers } from "../cloudflare/docker.ts";
import { findLogin } from "../cloudflare/login.ts";
import { hasOrigin, originsIn, readAdminPath, routesOf } from "../cloudflare/origins.ts";
import { NOTE_VAR, type ReleaseNote } from "../cloudflare/release-note.ts";
import { openRemote } from "../cloudflare/remote.ts";
import { checkCompatibility, checkConfig } from "../doctor/config.ts";
import { checkDockerfiles } from "../doctor/images.ts";
import { checkLeaks } from "../doctor/leaks.ts";
import { checkEnvironment, readConfig, type WranglerConfig } from "../project/config.ts";
import { wranglerVariable } from "../project/env-files.ts";
import { maxInstancesVars } from "../project/fleets.ts";
import { dockerfilesOf } from "../project/images.ts";
import { libraryAlias } from "../project/library.ts";
import { type Project, type ProjectArgs, requireProject } from "../project/locate.ts";
import { assetFoldersIn, compatibilityWith } from "../project/overrides.ts";
import { DEFAULT_ADMIN_PATH } from "../protocol/admin.ts";
import { SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import { type AdminEndpoint, connectAdmin, isRefusal } from "../target/admin-endpoint.ts";
import { belongsTo, type Deployed, type EndpointArgs, endpointOf, workerNameOf } from "../target/deployed.ts";
import { checkGivenUrl } from "../target/given-url.ts";
import { newToken, readTarget, tokenFromEnvironment } from "../target/saved.ts";
import { ADMIN_SECRET, checkedToken } from "../target/tokens.ts";
import { checkAccess } from "./access.ts";
import { type Conflicts, findConflicts } from "./conflicts.ts";
import { readSecrets, readWranglerArgs, type WranglerArgs } from "./wrangler-args.ts";

/** Generous, because a busy Docker is slow to answer and a deploy cannot build without it. */
const DOCKER_TIMEOUT = 30 * SECOND;

export interface PlanOptions extends ProjectArgs, EndpointArgs {
  adminPath: string | undefined;
  wait: boolean;
  dryRun: boolean;
  wranglerArgs: string[];
}

interface LocalPlan {
  project: Project;
  config: WranglerConfig;
  worker: string;
  flags: WranglerArgs;
  /** For `wrangler deploy`. */
  args: string[];
  secrets: Record<string, string> | undefined;
  adminPath: string | undefined;
  warnings: string[];
}

export interface Plan extends Deployed {
  args: string[];
  secrets: Record<string, string> | undefined;
  note: ReleaseNote;
  /** The live fleet's admin endpoint, if the Worker is deployed and has an address. */
  endpoint: AdminEndpoint | undefined;
  /** The admin token once this deploy is live, if this machine has it. */
  token: string | undefined;
  conflicts: Conflicts;
}

/** The part that needs no network. */
export async function planLocally(options: PlanOptions): Promise<LocalPlan> {
  const flags = readWranglerArgs(options.wranglerArgs);
  const { envFiles } = flags;
  const located = requireProject({ ...options, envFiles });
  const secrets = flags.secretsFile === undefined ? undefined : readSecrets(flags.secretsFile);
  const { url } = options;
  const pathInUrl = url === undefined ? DEFAULT_ADMIN_PATH : adminUrl(url).pathname;
  const adminPath = options.adminPath === undefined ? undefined : readAdminPath(options.adminPath);
  const config = await readConfig(located, { followRedirect: options.config === undefined });
  checkEnvironment(located, config);
  // A framework settles the environment when it builds.
  const project = { ...located, env: located.env ?? (config.targetEnvironment || undefined) };

  const findings = [
    ...checkConfig(project, config, flags.vars),
    ...checkCompatibility(compatibilityWith(options.wranglerArgs, config)),
    ...checkDockerfiles(config),
    ...checkLeaks(project, config, assetFoldersIn(options.wranglerArgs)),
  ];
  const [error] = findings.filter(({ level }) => level === "error");
  if (error) throw new FleetError("invalid_config", error.message, error.fix);
  const warnings = findings
    .filter(({ level }) => level === "warning")
    .map(({ message, fix }) => `${message} ${fix}`);

  const needsDocker = dockerfilesOf(config).length > 0 && !flags.skipsContainers;
  const lacksDocker = needsDocker && !(await dockerAnswers(DOCKER_TIMEOUT));
  if (lacksDocker && !options.dryRun) {
    const hint = "Start Docker, or name an image that is already in a registry.";
    throw new FleetError("failed", "An image has to be built, and Docker does not answer.", hint);
  }
  if (lacksDocker)
    warnings.push("Docker does not answer, so this dry run builds no image. A deploy needs it.");

  const isBuilt = config.configPath !== config.userConfigPath;
  // Workers Builds sets this, and wrangler prefers it even to --name.
  const imposedName = wranglerVariable("WRANGLER_CI_OVERRIDE_NAME", {
    env: isBuilt ? undefined : project.env,
    envFiles,
  });
  const args = [
    "deploy",
    ...flags.rest,
    // Naming the config would switch off a framework's redirect to the one that it generated.
    ...(options.config === undefined ? [] : [`--config=${project.configPath}`]),
    ...(isBuilt ? [] : [`--env=${project.env ?? ""}`]),
    ...(lacksDocker ? ["--containers-rollout=none"] : []),
    ...Object.entries(maxInstancesVars(config)).map(([name, value]) => `--var=${name}:${value}`),
    ...libraryAlias(project, config),
  ];
  return {
    project,
    config,
    flags,
    args,
    secrets,
    warnings,
    worker: imposedName ?? flags.name ?? workerNameOf(config),
    adminPath: adminPath ?? (pathInUrl === DEFAULT_ADMIN_PATH ? undefined : pathInUrl),
  };
}

/** Looks at the account and at the live fleet. */
export async function planRemotely(
  local: LocalPlan,
  options: PlanOptions,
  signal: AbortSignal,
): Promise<Plan> {
  const { project, config, flags, worker } = local;
  const last = readTarget(project, "deployed") ?? {};
  const remote = await openRemote(
    findLogin(project, flags),
    config,
    { worker, lastAccount: last.account },
    signal,
  );
  const live = await remote.live();
  const deployed: Deployed = { project, remote, live, saved: belongsTo(last, remote) ? last : {} };
  const endpoint = live && (await endpointOf(deployed, live, options));
  if (options.wait && !(endpoint || options.url || hasOrigin(config) || flags.hasRoutes)) {
    throw new FleetError(
      "invalid_config",
      "The Worker would have no address at which fleetctl can reach its fleet.",
      "Turn workers_dev on or add a route, or pass --url or --no-wait.",
    );
  }

  const adminPath =
    local.adminPath ??
    (endpoint ? adminUrl(endpoint.url).pathname : live?.note.adminPath) ??
    DEFAULT_ADMIN_PATH;
  if (options.wait) {
    // An address that this deploy gives to the Worker may lead elsewhere until then.
    const isClaimed =
      flags.hasRoutes ||
      (options.url !== undefined &&
        originsIn(routesOf(config), adminPath).includes(adminUrl(options.url).origin));
    if (!isClaimed) await checkGivenUrl(deployed, options, signal);
    await checkAccess(deployed, endpoint, config, adminPath, options, signal);
  }

  const hasToken = live?.secrets.includes(ADMIN_SECRET) ?? false;
  const chosen = local.secrets?.[ADMIN_SECRET];
  const uploaded = hasToken
    ? chosen
    : (chosen ?? tokenFromEnvironment() ?? deployed.saved.token ?? newToken());
  const token =
    uploaded === undefined ? await liveToken(deployed, endpoint, options, signal) : checkedToken(uploaded);
  const hasCaps = Object.keys(maxInstancesVars(config)).length > 0;
  const note: ReleaseNote = {
    // A failed wrangler names no version, so this id tells our version from one that someone else deployed.
    id: crypto.randomUUID(),
    adminPath,
    previous: live && {
      version: live.id,
      applications: hasCaps ? await snapshotApplications(remote, live) : [],
    },
  };
  return {
    ...deployed,
    args: [...local.args, `--var=${NOTE_VAR}:${JSON.stringify(note)}`],
    secrets: uploaded === undefined ? local.secrets : { ...local.secrets, [ADMIN_SECRET]: token as string },
    note,
    endpoint,
    token,
    conflicts: await findConflicts(deployed, config, flags),
  };
}

/** Finds the token that the live Worker accepts. Throws if there is none, since the deploy could not be watched. */
async function liveToken(
  { remote, saved }: Deployed,
  endpoint: AdminEndpoint | undefined,
  { wait }: PlanOptions,
  signal: AbortSignal,
): Promise<string | undefined> {
  if (!wait) return undefined;
  const tokens =
    endpoint?.tokens ?? [tokenFromEnvironment() ?? saved.token].filter((token) => token !== undefined);
  const refuse = (cause: string): FleetError =>
    new FleetError(
      "unauthorized",
      `${remote.name} has an admin token already, and ${cause}.`,
      "Set FLEETCTL_TOKEN to what `fleetctl token show` prints where it was deployed, replace it with " +
        "`fleetctl token rotate`, or pass --no-wait to upload without following the fleet.",
    );
  if (tokens.length === 0) throw refuse(`this machine has none for ${endpoint?.url ?? "it"}`);
  try {
    return endpoint ? (await connectAdmin(endpoint, signal)).token : tokens[0];
  } catch (error) {
    if (isRefusal(error))
      throw refuse(`it is not the ${tokenFromEnvironment() ? "one in FLEETCTL_TOKEN" : "one saved here"}`);
    if (!(error instanceof FleetError) || signal.aborted || error.code === "usage") throw error;
    // The fleet is broken, and this deploy may be the fix, so do not block it.
    return tokens[0];
  }
}
