// `fleetctl deploy`: check, upload, wait for the version, then for its containers or the gate.
import { adminUrl } from "../client/address.ts";
import type { FleetClient } from "../client/client.ts";
import { fleetUrl, noAdminRoute, originsIn, routesOf } from "../cloudflare/origins.ts";
import type { FleetStaging, Verdict } from "../core/gate/gate.ts";
import { type GateSettings, gateError } from "../gate/report.ts";
import type { WranglerConfig } from "../project/config.ts";
import { DEFAULT_ADMIN_PATH } from "../protocol/admin.ts";
import { MINUTE, SECOND } from "../protocol/duration.ts";
import { FleetError, messageOf } from "../protocol/errors.ts";
import { connectToVersion } from "../target/admin-endpoint.ts";
import { forgetOtherUrl, saveDeployed } from "../target/deployed.ts";
import { tokenFromEnvironment } from "../target/saved.ts";
import { type FleetSummary, notReady, summarise } from "../target/summary.ts";
import { ADMIN_SECRET } from "../target/tokens.ts";
import type { Reporter } from "../ui/reporter.ts";
import { type Conflict, listConflicts, settleConflicts } from "./conflicts.ts";
import { type Plan, type PlanOptions, planLocally, planRemotely } from "./plan.ts";
import { recover } from "./recovery.ts";
import { isPaused, planSteps, type StepOptions, stepsError } from "./steps.ts";
import { runWrangler, upload } from "./upload.ts";
import { verifyVersion } from "./verify.ts";

/** A new address can take minutes to work. At an existing address, a version that does not answer soon is down. */
const NEW_ADDRESS_TIMEOUT = 5 * MINUTE;
const NEW_VERSION_TIMEOUT = 60 * SECOND;

type Stage = "check" | "upload" | "answer" | "containers" | "gate";

export interface DeployOptions extends PlanOptions, StepOptions {
  strict?: boolean | undefined;
  timeout: number;
  gate: GateSettings | undefined;
}

/** What `--json` prints, also after a failure. */
export interface DeployReport {
  ok: boolean;
  dryRun: boolean;
  worker: string | null;
  url: string | null;
  /** The Worker version that this deploy made, and the one that it replaced. */
  version: string | null;
  previousVersion: string | null;
  /** The Worker version that has the traffic now. Null if there is none, or if that could not be learnt. */
  liveVersion: string | null;
  failedStage: Stage | null;
  rolledBack: boolean;
  /** What the upload took from others, or may have if it failed, without anybody being asked. */
  overridden: Conflict[];
  fleets: FleetSummary[] | null;
  gate: Verdict | null;
  /** Each staged rollout as it was last seen. */
  staging: FleetStaging[];
}

/** How far a deploy has got. */
export interface Progress {
  stage: Stage;
  report: DeployReport;
  plan?: Plan;
  client?: FleetClient;
  /** An operator has paused the rollout, so it is theirs to end. */
  isPaused?: boolean;
}

/** Returns a failure instead of throwing it, because the report is printed in either case. */
export async function deploy(
  options: DeployOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<{ report: DeployReport; error?: FleetError }> {
  const report: DeployReport = {
    ok: false,
    dryRun: options.dryRun,
    worker: null,
    url: null,
    version: null,
    previousVersion: null,
    liveVersion: null,
    failedStage: null,
    rolledBack: false,
    overridden: [],
    fleets: null,
    gate: null,
    staging: [],
  };
  const progress: Progress = { stage: "check", report };
  try {
    await runStages(progress, options, reporter, signal);
    return { report: { ...report, ok: true } };
  } catch (thrown) {
    const cause = signal.aborted ? signal.reason : thrown;
    const failure = cause instanceof FleetError ? cause : new FleetError("failed", messageOf(cause));
    report.failedStage = progress.stage;
    const { state, next } = await recover(progress, options, reporter, signal);
    const opening =
      failure.code === "interrupted"
        ? `The deploy was interrupted at the ${progress.stage} stage.`
        : `The deploy failed at the ${progress.stage} stage. ${failure.message}`;
    const hint = [failure.hint, next].filter(Boolean).join(" ") || undefined;
    return { report, error: new FleetError(failure.code, `${opening}\n${state}`, hint, { cause }) };
  }
}

async function runStages(
  progress: Progress,
  options: DeployOptions,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<void> {
  const { report } = progress;
  const onLine = reporter.wrangler;
  const local = await reporter.stage("Checking the project", () => planLocally(options));
  report.worker = local.worker;
  for (const warning of local.warnings) reporter.warn(warning);
  if (options.dryRun) {
    await runWrangler({ args: [...local.args, "--dry-run"], account: undefined, onLine }, signal);
    return;
  }
  const plan = await reporter.stage("Checking the account", () => planRemotely(local, options, signal));
  const adminPath = plan.note.adminPath ?? DEFAULT_ADMIN_PATH;
  if (options.wait && options.url === undefined && !local.flags.hasRoutes)
    await checkRoutes(plan, local.config, adminPath);
  report.previousVersion = report.liveVersion = plan.live?.id ?? null;
  report.url = plan.endpoint?.url ?? null;
  const consent = await settleConflicts(plan.conflicts, options.strict || local.flags.isStrict, reporter);
  reporter.done(`Checked. Deploying ${plan.remote.name} to the account ${plan.remote.account}.`);
  const migration = local.config.migrations.at(-1)?.tag;
  if (options.gate && plan.live && migration !== undefined && migration !== plan.live.migrationTag) {
    reporter.warn(
      `This deploy applies the Durable Object migration ${migration}, so the gate cannot roll it back.`,
    );
  }
  const isStaged = await planSteps(plan, options, reporter, signal);
  saveNewToken(plan, reporter);

  progress.plan = plan;
  progress.stage = "upload";
  report.overridden = consent.overridden;
  const args = [...plan.args, ...consent.args];
  const run = { ...consent, args, secrets: plan.secrets, account: plan.remote.account, onLine };
  // A spinner would draw over wrangler's questions.
  const { version, targets } = await (consent.isInteractive
    ? upload(run, signal)
    : reporter.stage("Uploading with wrangler", () => upload(run, signal)));
  report.version = report.liveVersion = version;
  const named = originsIn(targets, adminPath);
  // Wrangler names only the config's addresses, and the account may have others.
  const origins = named.length > 0 ? named : await plan.remote.origins(adminPath).catch(() => []);
  const url = chooseUrl(plan, options, origins);
  report.url = url ?? null;
  saveDeployed(plan, plan.secrets?.[ADMIN_SECRET] ? { token: plan.token } : {});
  if (options.url === undefined) forgetOtherUrl(plan, url);
  reporter.done(`Uploaded version ${version}.`);
  if (report.overridden.length > 0)
    reporter.warn(
      `Overridden without asking: ${listConflicts(report.overridden)}. --strict refuses such a deploy.`,
    );
  if (!options.wait) return;

  progress.stage = "answer";
  if (url === undefined) throw noAdminRoute(targets, adminPath);
  // A version takes its secrets from the newest one, which after a rollback is not the one that was live.
  const tokens = new Set([plan.token as string, ...(plan.endpoint?.tokens ?? [])]);
  const endpoint = { url, tokens: [...tokens], headers: options.headers };
  const timeout = Math.min(
    url === plan.endpoint?.url ? NEW_VERSION_TIMEOUT : NEW_ADDRESS_TIMEOUT,
    options.timeout || Infinity,
  );
  const { client, token } = await reporter.stage(`Waiting for it to answer at ${url}`, () =>
    connectToVersion(endpoint, version, timeout, signal),
  );
  progress.client = client;
  saveDeployed(plan, { url, ...(token !== tokenFromEnvironment() && { token }) });
  reporter.done(`It answers at ${url}.`);

  progress.stage = options.gate ? "gate" : "containers";
  const verdict = await reporter.stage("Waiting for its containers", (onProgress) =>
    verifyVersion(
      { ...options, client, version, deployId: plan.note.id, remote: plan.remote, onProgress },
      signal,
    ),
  );
  if (options.gate) report.gate = verdict;
  report.staging = verdict.staging ?? [];
  if (verdict.outcome !== "passed") {
    progress.isPaused = isPaused(verdict);
    const failure = options.gate ? gateError(verdict) : notReady(verdict, options.timeout);
    throw stepsError(verdict, options.gate !== undefined) ?? failure;
  }
  if (isStaged && report.staging.length === 0)
    reporter.warn("Nothing was staged: the containers have not changed, or no old one had ever been ready.");
  // The deploy has succeeded, so a failure to read the summary is ignored.
  report.fleets = await summarise(client).catch(() => null);
  for (const warning of report.fleets?.flatMap(({ warnings }) => warnings) ?? []) reporter.warn(warning);
}

/** Routes turn workers.dev off, unless the config says otherwise. */
async function checkRoutes({ remote }: Plan, config: WranglerConfig, adminPath: string): Promise<void> {
  const routes = routesOf(config);
  if (config.workers_dev || routes.length === 0 || originsIn(routes, adminPath).length > 0) return;
  if ((await remote.customDomains()).length === 0) throw noAdminRoute(routes, adminPath);
}

/** Saves the token before the upload, so that a later failure cannot lose it. */
function saveNewToken(plan: Plan, reporter: Reporter): void {
  const token = plan.secrets?.[ADMIN_SECRET];
  if (token === undefined) return;
  if (plan.live?.secrets.includes(ADMIN_SECRET)) {
    saveDeployed(plan, { otherTokens: [token] });
    if (token !== plan.saved.token)
      reporter.warn(`The ${ADMIN_SECRET} of --secrets-file becomes the admin token.`);
    return;
  }
  saveDeployed(plan, { token });
  reporter.done("Saved the admin token in .fleetctl/. `fleetctl token show` prints it.");
  if (process.env.CI && !tokenFromEnvironment()) {
    reporter.warn(
      "This machine has the only copy of it. Run `fleetctl token rotate` on yours, and give CI that as FLEETCTL_TOKEN.",
    );
  }
}

/** Prefers --url, then the address in use if the Worker still has it, then the Worker's first address. */
function chooseUrl({ endpoint, note }: Plan, options: DeployOptions, origins: string[]): string | undefined {
  const inUse = endpoint && adminUrl(endpoint.url).origin;
  const address = options.url ?? origins.find((origin) => origin === inUse) ?? origins[0] ?? inUse;
  return address === undefined ? undefined : fleetUrl(address, note.adminPath);
}
