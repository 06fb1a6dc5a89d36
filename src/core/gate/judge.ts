// Checks one fleet's readings against the conditions, and keeps the counts that span several readings.
import type { ProbeResult } from "../../protocol/admin.ts";
import type { ContainerStats, Crash, FleetStats } from "../../protocol/stats.ts";
import { addTraffic, noTraffic, recordRequest, type Traffic, trafficSince } from "../../protocol/traffic.ts";
import {
  type Conditions,
  checkCrashes,
  checkProbe,
  checkQueue,
  checkReady,
  checkRollout,
  checkStarts,
  checkTraffic,
  checkUtilization,
  checkVersion,
  checkWorker,
  type Finding,
  type FleetReading,
  judgedContainers,
  unusableClass,
} from "./conditions.ts";
import { isUndecided } from "./staging.ts";

/** Failed probes in a row that fail the gate. Kept low, so that it fails before a bad canary can pass. */
const MAX_FAILED_PROBES = 3;
/** Higher, because a Worker probe can reach a gateway that still runs the previous, perhaps broken, version. */
const MAX_FAILED_WORKER_PROBES = 5;
/** The coordinator tries to read the class every few seconds, and one try can fail by chance. */
const MAX_UNUSABLE_READINGS = 10;

interface Judgement {
  /** Conditions on how the fleet is now. */
  levels: Finding[];
  /** Conditions on what it has served since the window opened. */
  totals: Finding[];
  /** False while another version or image answers, which says nothing of the expected one. */
  isOnVersion: boolean;
  /** Set if the gate should end at once, because waiting would not help. */
  endsWith: "failed" | "no-data" | undefined;
}

export class FleetJudge {
  readonly #conditions: Conditions;
  #served = noTraffic();
  #probed = noTraffic();
  #previous: FleetStats | undefined;
  #failedProbes = 0;
  #worker: Finding | undefined;
  #failedWorkerProbes = 0;
  #unusableReadings = 0;
  #inheritedRetry: number | null | undefined;
  /** When the gate began, by the coordinator's clock. Earlier crashes are ignored. */
  #watchingSince: number | undefined;

  constructor(conditions: Conditions) {
    this.#conditions = conditions;
  }

  /** Traffic counts only inside a window. A reading outside one resets the totals. */
  judge(reading: FleetReading, isInWindow: boolean): Judgement {
    const { stats } = reading;
    const { expectVersion, maxUtilization, maxQueue, probe } = this.#conditions;
    const version = expectVersion === undefined ? undefined : checkVersion(stats, expectVersion);
    const isOnVersion = version === undefined || version.status === "passed";
    const probes = this.#probesThatCount(reading);
    const probed = probe && checkProbe(probes, probe);
    this.#failedProbes = isOnVersion && probed?.status === "failed" ? this.#failedProbes + 1 : 0;
    this.#count(stats, probes, isInWindow);
    this.#judgeWorkerProbe(reading, isOnVersion);
    const isUnusable = !isOnVersion && unusableClass(stats, expectVersion ?? "");
    this.#unusableReadings = isUnusable ? this.#unusableReadings + 1 : 0;
    const crashes = checkCrashes(this.#crashesThatCount(reading), stats);

    const levels = [
      version,
      checkReady(stats, this.#conditions),
      checkStarts(stats) ?? crashes,
      checkRollout(reading, this.#conditions),
      maxUtilization === undefined ? undefined : checkUtilization(stats, maxUtilization),
      maxQueue === undefined ? undefined : checkQueue(stats, maxQueue),
      probed,
      this.#worker,
    ].filter((finding) => finding !== undefined);
    // The Worker probe that opened the window does not count as traffic.
    const totals =
      this.#served.requests > (this.#worker ? 1 : 0) || this.#served.errors > 0
        ? checkTraffic(this.#served, "request", this.#conditions)
        : checkTraffic(this.#probed, "probe", this.#conditions);
    const isBroken =
      this.#isCrashing(reading) ||
      crashes.status === "failed" ||
      (stats.rollout?.phase === "halted" && !isUndecided(stats)) ||
      this.#failedWorkerProbes >= MAX_FAILED_WORKER_PROBES ||
      this.#failedProbes >= MAX_FAILED_PROBES;
    const shouldFailNow = isOnVersion ? isBroken : this.#unusableReadings >= MAX_UNUSABLE_READINGS;
    const endsWith = shouldFailNow ? "failed" : isOnVersion && isUndecided(stats) ? "no-data" : undefined;
    return { levels, totals, isOnVersion: isOnVersion && !mayRunOldImage(reading.platform), endsWith };
  }

  /** Skips probes of containers that have since gone, or that may still run the platform's old image. */
  #probesThatCount({ stats, probes = [], platform }: FleetReading): ProbeResult[] {
    if (mayRunOldImage(platform)) return [];
    const ready = judgedContainers(stats, this.#conditions).filter(({ state }) => state === "ready");
    const ids = new Set(ready.map(({ id }) => id));
    return probes.filter(({ id }) => ids.has(id));
  }

  /** The result is kept until the next Worker probe, or until another version answers. */
  #judgeWorkerProbe({ stats, workerProbe, platform }: FleetReading, isOnVersion: boolean): void {
    const path = this.#conditions.probe?.path;
    if (workerProbe === undefined || path === undefined) return;
    if (workerProbe === null && isOnVersion && this.#worker) return;
    const judged = mayRunOldImage(platform) ? [] : judgedContainers(stats, this.#conditions);
    const isByOldContainer =
      workerProbe?.container !== undefined && !judged.some(({ id }) => id === workerProbe.container);
    this.#worker = checkWorker(isOnVersion ? workerProbe : null, path, isByOldContainer);
    this.#failedWorkerProbes = this.#worker.status === "failed" ? this.#failedWorkerProbes + 1 : 0;
  }

  #crashesThatCount({ stats, platform }: FleetReading): Crash[] {
    if (mayRunOldImage(platform)) this.#watchingSince = undefined;
    else this.#watchingSince ??= stats.now;
    const judged = stats.rollout?.to ?? stats.version;
    return (stats.crashes ?? []).filter(
      ({ at, version }) =>
        at > (this.#watchingSince ?? Infinity) &&
        (this.#conditions.expectVersion === undefined || version === judged),
    );
  }

  /** When the platform rolls out the image, blame the old image for a crash loop until another start fails. */
  #isCrashing({ stats: { trouble }, platform }: FleetReading): boolean {
    if (this.#inheritedRetry === undefined) this.#inheritedRetry = (platform && trouble?.retryAt) ?? null;
    return trouble?.crashLoop === true && trouble.retryAt !== this.#inheritedRetry;
  }

  #count(stats: FleetStats, probes: ProbeResult[], isInWindow: boolean): void {
    const previous = this.#previous;
    this.#previous = stats;
    if (!isInWindow || previous === undefined) {
      this.#served = noTraffic();
      this.#probed = noTraffic();
    } else {
      this.#served = addTraffic(this.#served, this.#servedBetween(previous, stats));
    }
    for (const { status, latency } of probes) recordRequest(this.#probed, latency, (status ?? 500) >= 500);
  }

  #servedBetween(earlier: FleetStats, later: FleetStats): Traffic {
    const before = new Map(earlier.containers.map(({ id, traffic }) => [id, traffic]));
    const servedBy = (containers: ContainerStats[]): Traffic =>
      containers
        .map(({ id, traffic }) => trafficSince(before.get(id) ?? noTraffic(), traffic))
        .reduce(addTraffic, noTraffic());
    // A container that has gone no longer reports, so take its last responses from the fleet's total.
    const ofGone = this.#hasLostJudged(earlier, later)
      ? remainder(trafficSince(earlier.traffic, later.traffic), servedBy(later.containers))
      : noTraffic();
    const served = addTraffic(servedBy(judgedContainers(later, this.#conditions)), ofGone);
    // Each rejected request got a 503. The counter resets when the coordinator restarts.
    const { rejected } = later.counters;
    const turnedAway = rejected < earlier.counters.rejected ? rejected : rejected - earlier.counters.rejected;
    return { ...served, requests: served.requests + turnedAway, errors: served.errors + turnedAway };
  }

  #hasLostJudged(earlier: FleetStats, later: FleetStats): boolean {
    const left = new Set(later.containers.map(({ id }) => id));
    return judgedContainers(earlier, this.#conditions).some(({ id }) => !left.has(id));
  }
}

/** The platform's own rollout is under way, or its state is unknown. */
function mayRunOldImage(platform: FleetReading["platform"]): boolean {
  return platform !== undefined && !platform.isDone;
}

/** Nothing if `part` is the larger, as when the coordinator's total has started again. */
function remainder(whole: Traffic, part: Traffic): Traffic {
  return whole.requests > part.requests ? trafficSince(part, whole) : noTraffic();
}
