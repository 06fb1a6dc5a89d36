// The gate's conditions, and how one reading of a fleet is checked against each.
import type { ProbeResult } from "../../protocol/admin.ts";
import { formatDuration, formatElapsed } from "../../protocol/duration.ts";
import type { ContainerStats, Crash, FleetStats } from "../../protocol/stats.ts";
import { latencyPercentile, type Traffic } from "../../protocol/traffic.ts";
import { plural } from "../../protocol/words.ts";
import { isBeyondChance } from "../fleet/containers/crashes.ts";
import { isFollowingSteps, isSettled, isUndecided, type StepConditions } from "./staging.ts";

export interface Conditions extends StepConditions {
  /** By default the fleet's own minimum. */
  minReady?: number | undefined;
  /** A fleet with no ready container is missing data, even if its minimum is zero. `minReady` overrules this. */
  needsContainer?: boolean | undefined;
  maxUtilization?: number | undefined;
  maxErrorRate?: number | undefined;
  maxP95?: number | undefined;
  maxQueue?: number | undefined;
  /** A Worker version or a container version, or the start of one. Only its containers are judged. */
  expectVersion?: string | undefined;
  /** Every ready container must answer `path` with a status under `below`. */
  probe?: { path: string; below: number } | undefined;
}

/** What a client gets from the Worker's public URL. */
export interface WorkerProbe {
  /** Null for no answer, with the cause in `error`. */
  status: number | null;
  error?: string | undefined;
  /** The container that answered, if one did. */
  container?: string | undefined;
  /** A 503 with `Retry-After`, as from a fleet that is full. */
  isBusy?: boolean | undefined;
}

export interface FleetReading {
  stats: FleetStats;
  /** Taken just before `stats`. */
  probes?: ProbeResult[] | undefined;
  /** Only one fleet's readings have this. Null when the Worker was not asked this time. */
  workerProbe?: WorkerProbe | null | undefined;
  /** The rollout that the platform runs for a fleet under the `default` scheduling policy. Null is unknown. */
  platform?: { isDone: boolean | null; text: string } | undefined;
}

export type CheckStatus = "passed" | "failed" | "no-data";

export interface Check {
  fleet: string;
  name: string;
  status: CheckStatus;
  wanted: string;
  measured: string;
  /** The measured number, if there is one: a count, a percentage or milliseconds. */
  value: number | null;
}

export type Finding = Omit<Check, "fleet">;

function finding(
  name: string,
  isMet: boolean,
  wanted: string,
  measured: string,
  value: number | null = null,
): Finding {
  return { name, status: isMet ? "passed" : "failed", wanted, measured, value };
}

function noData(name: string, wanted: string, measured: string): Finding {
  return { name, status: "no-data", wanted, measured, value: null };
}

/** Why the coordinator cannot use the container class of Worker version `id`, if it has reported a problem. */
export function unusableClass(
  { gatewayVersion, problems, warnings }: FleetStats,
  id: string,
): string | undefined {
  if (!gatewayVersion?.startsWith(id)) return undefined;
  if (problems) return problems.find(({ code }) => code === "class_unusable")?.message;
  // A fleet on an older release gives no codes.
  return warnings.find(
    (text) => /container class.* cannot be used/.test(text) && !/deploy is under way/.test(text),
  );
}

export function checkVersion(stats: FleetStats, id: string): Finding {
  const { gatewayVersion, workerVersion, version, rollout } = stats;
  const matches = (found: string | null | undefined): boolean => found?.startsWith(id) ?? false;
  // A halted rollout still names the version that was asked for, and has a check of its own.
  const containers = rollout?.to ?? version;
  if (matches(containers)) return finding("version", true, id, `container version ${containers}`);
  if (gatewayVersion === null) {
    return noData("version", id, `container version ${version}; the Worker has no version_metadata binding`);
  }
  const cause = !matches(workerVersion) && unusableClass(stats, id);
  if (cause) return finding("version", false, id, cause.replace(/\.$/, ""));
  const behind = workerVersion === gatewayVersion ? "" : `, its coordinator on ${workerVersion}`;
  const isMet = matches(gatewayVersion) && matches(workerVersion);
  return finding("version", isMet, id, `Worker version ${gatewayVersion}${behind}`);
}

export function judgedContainers(
  { containers }: FleetStats,
  { expectVersion }: Conditions,
): ContainerStats[] {
  return containers.filter(({ outdated }) => expectVersion === undefined || !outdated);
}

export function checkReady(stats: FleetStats, conditions: Conditions): Finding {
  const judged = new Set(judgedContainers(stats, conditions));
  // An old container keeps its place in the fleet during the steps, and until the session that owns it ends.
  const isStaged = isFollowingSteps(stats, conditions);
  const ready = stats.containers.filter(
    (each) =>
      each.state === "ready" && each.healthy && (judged.has(each) || isStaged || each.session !== null),
  ).length;
  const wanted = conditions.minReady ?? Math.min(stats.target.minimum, stats.target.containers);
  if (wanted === 0 && ready === 0 && conditions.needsContainer && conditions.minReady === undefined)
    return noData("min-ready", "at least 1", "no container is ready");
  const refusal = ready < wanted && stats.trouble?.kind === "capacity" ? `; ${stats.trouble.message}` : "";
  return finding("min-ready", ready >= wanted, `at least ${wanted}`, `${ready} ready${refusal}`, ready);
}

function withExitCode(text: string, exitCode: number | null): string {
  return exitCode === null || text.includes(`code ${exitCode}`) ? text : `${text} (exit code ${exitCode})`;
}

export function checkCrashes(crashes: Crash[], { containers }: FleetStats): Finding {
  const last = crashes.at(-1);
  if (!last) return finding("crash-loop", true, "none", "none");
  const text = `${plural(crashes.length, "container")} crashed after being ready; ${last.container}: ${last.message}`;
  const isMet = !isBeyondChance(crashes.length, containers.length);
  return finding("crash-loop", isMet, "none", withExitCode(text, last.exitCode), crashes.length);
}

export function checkStarts({ trouble }: FleetStats): Finding | undefined {
  if (!trouble?.crashLoop) return undefined;
  const text = `${plural(trouble.failures, "failed start")} in a row: ${trouble.message}`;
  return finding("crash-loop", false, "none", withExitCode(text, trouble.exitCode), trouble.failures);
}

export function checkRollout({ stats, platform }: FleetReading, conditions: Conditions): Finding {
  const { rollout } = stats;
  const mustBeDone = conditions.expectVersion !== undefined;
  const wanted = mustBeDone ? "done" : "not halted";
  if (rollout?.phase === "halted") {
    if (isUndecided(stats)) return noData("rollout", wanted, `halted, as ${rollout.reason}`);
    return finding("rollout", false, wanted, withExitCode(`halted, as ${rollout.reason}`, rollout.exitCode));
  }
  if (platform?.isDone === null && mustBeDone) return noData("rollout", wanted, platform.text);
  if (platform && !platform.isDone) return finding("rollout", !mustBeDone, wanted, platform.text);
  if (rollout === null) return finding("rollout", true, wanted, "none under way");
  if (isFollowingSteps(stats, conditions)) {
    const reason = stats.staging?.reason ?? rollout.reason;
    if (isSettled(stats, conditions)) return finding("rollout", true, "done, or at a step", reason);
    return noData("rollout", wanted, reason);
  }
  return finding("rollout", !mustBeDone || rollout.phase === "finishing", wanted, rollout.reason);
}

export function checkUtilization(stats: FleetStats, most: number): Finding {
  // With no capacity the fleet reports 0%, which is no measurement.
  if (stats.capacity === 0) return noData("max-utilization", `at most ${most}%`, "no container is ready");
  const { utilization } = stats;
  return finding("max-utilization", utilization <= most, `at most ${most}%`, `${utilization}%`, utilization);
}

export function checkQueue({ queue: { length } }: FleetStats, most: number): Finding {
  return finding("max-queue", length <= most, `at most ${most}`, `${length} waiting`, length);
}

export function checkProbe(
  results: ProbeResult[],
  { path, below }: NonNullable<Conditions["probe"]>,
): Finding {
  const wanted = `GET ${path} under ${below}`;
  if (results.length === 0) return noData("probe", wanted, "no container is ready");
  const failed = results.filter(({ status }) => status === null || status >= below);
  const [first] = failed;
  if (!first) return finding("probe", true, wanted, `${plural(results.length, "container")} answered`, 0);
  const answer = first.status === null ? `did not answer: ${first.error}` : `answered ${first.status}`;
  // An app that accepts only its own host answers the others with a 4xx.
  const host = first.host && first.status !== null && first.status < 500 ? ` (Host: ${first.host})` : "";
  const others = failed.length > 1 ? `, and ${failed.length - 1} more failed` : "";
  return finding("probe", false, wanted, `${first.id} ${answer}${host}${others}`, failed.length);
}

/** A 4xx is no fault: the Worker may want a login or a session id, or serve other paths. */
export function checkWorker(
  workerProbe: WorkerProbe | null,
  path: string,
  isByOldContainer: boolean,
): Finding {
  const wanted = `public GET ${path} under 500`;
  if (workerProbe === null) return noData("worker", wanted, "not asked yet");
  if (workerProbe.status === null)
    return noData("worker", wanted, `the Worker did not answer: ${workerProbe.error}`);
  const answered = `the Worker answered ${workerProbe.status}`;
  if (workerProbe.status < 500) return finding("worker", true, wanted, answered);
  if (workerProbe.isBusy) return finding("worker", true, wanted, `${answered}, as it is busy`);
  if (isByOldContainer) return finding("worker", true, wanted, `${answered} from an old container`);
  return finding("worker", false, wanted, answered);
}

/** `unit` says what was counted: requests, or probes if there were none. */
export function checkTraffic(
  traffic: Traffic,
  unit: string,
  { maxErrorRate, maxP95 }: Conditions,
): Finding[] {
  const sample = plural(traffic.requests, unit);
  const measure = (name: string, most: number, value: number | null, format: (value: number) => string) => {
    const wanted = `at most ${name === "max-p95" ? formatDuration(most) : format(most)}`;
    if (value === null) return noData(name, wanted, "no request was answered");
    return finding(name, value <= most, wanted, `${format(value)} of ${sample}`, value);
  };
  const rate = traffic.requests === 0 ? null : (100 * traffic.errors) / traffic.requests;
  const percent = (value: number): string => `${Number(value.toPrecision(3))}%`;
  return [
    ...(maxErrorRate === undefined ? [] : [measure("max-error-rate", maxErrorRate, rate, percent)]),
    ...(maxP95 === undefined
      ? []
      : [measure("max-p95", maxP95, latencyPercentile(traffic, 0.95), formatElapsed)]),
  ];
}
