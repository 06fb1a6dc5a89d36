// Judges one fleet, reading after reading. It remembers what a single reading cannot show.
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

/** Fewer than a canary needs to pass, so that a bad version is caught before it replaces anything. */
const HOPELESS_AFTER_PROBES = 3;
/** More, since a visit can meet a gateway that still has the last version, and that may be the broken one. */
const HOPELESS_AFTER_VISITS = 5;
/** The coordinator tries to read the class every few seconds, and one try can fail by chance. */
const HOPELESS_AFTER_UNUSABLE = 10;

interface Judgement {
  /** Conditions on how the fleet is now. */
  levels: Finding[];
  /** Conditions on what it has served since the window opened. */
  totals: Finding[];
  /** False while another version or image answers, which says nothing of the expected one. */
  isOnVersion: boolean;
  /** Waiting would not help. */
  isHopeless: boolean;
}

export class FleetJudge {
  readonly #conditions: Conditions;
  #served = noTraffic();
  #probed = noTraffic();
  #previous: FleetStats | undefined;
  #failedProbes = 0;
  #worker: Finding | undefined;
  #failedVisits = 0;
  #unusableReadings = 0;
  #inheritedRetry: number | null | undefined;
  /** By the coordinator's clock. Crashes before this are not the gate's business. */
  #watchingSince: number | undefined;

  constructor(conditions: Conditions) {
    this.#conditions = conditions;
  }

  /** Outside a window, traffic is not counted, and what was is forgotten. */
  judge(reading: FleetReading, isInWindow: boolean): Judgement {
    const { stats } = reading;
    const { expectVersion, maxUtilization, maxQueue, probe } = this.#conditions;
    const version = expectVersion === undefined ? undefined : checkVersion(stats, expectVersion);
    const isOnVersion = version === undefined || version.status === "passed";
    const probes = this.#probesThatCount(reading);
    const probed = probe && checkProbe(probes, probe);
    this.#failedProbes = isOnVersion && probed?.status === "failed" ? this.#failedProbes + 1 : 0;
    this.#count(stats, probes, isInWindow);
    this.#judgeVisit(reading, isOnVersion);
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
    // The visit that opened the window is no traffic to judge by.
    const totals =
      this.#served.requests > (this.#worker ? 1 : 0) || this.#served.errors > 0
        ? checkTraffic(this.#served, "request", this.#conditions)
        : checkTraffic(this.#probed, "probe", this.#conditions);
    const isBroken =
      this.#isCrashing(reading) ||
      crashes.status === "failed" ||
      stats.rollout?.phase === "halted" ||
      this.#failedVisits >= HOPELESS_AFTER_VISITS ||
      this.#failedProbes >= HOPELESS_AFTER_PROBES;
    const isHopeless = isOnVersion ? isBroken : this.#unusableReadings >= HOPELESS_AFTER_UNUSABLE;
    return { levels, totals, isOnVersion: isOnVersion && !mayRunOldImage(reading.platform), isHopeless };
  }

  /** A container may have left between its probe and the stats. The platform's old ones look like new ones. */
  #probesThatCount({ stats, probes = [], platform }: FleetReading): ProbeResult[] {
    if (mayRunOldImage(platform)) return [];
    const ready = judgedContainers(stats, this.#conditions).filter(({ state }) => state === "ready");
    const ids = new Set(ready.map(({ id }) => id));
    return probes.filter(({ id }) => ids.has(id));
  }

  /** A finding stands until the next visit, or until another version answers. */
  #judgeVisit({ stats, visit, platform }: FleetReading, isOnVersion: boolean): void {
    const path = this.#conditions.probe?.path;
    if (visit === undefined || path === undefined) return;
    if (visit === null && isOnVersion && this.#worker) return;
    const judged = mayRunOldImage(platform) ? [] : judgedContainers(stats, this.#conditions);
    const isByOldContainer =
      visit?.container !== undefined && !judged.some(({ id }) => id === visit.container);
    this.#worker = checkWorker(isOnVersion ? visit : null, path, isByOldContainer);
    this.#failedVisits = this.#worker.status === "failed" ? this.#failedVisits + 1 : 0;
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

  /** Where the platform changes the image, a crash loop is the old image's until a further start has failed. */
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
    // Only the fleet's total has the last answers of a container that has gone.
    const ofGone = this.#hasLostJudged(earlier, later)
      ? remainder(trafficSince(earlier.traffic, later.traffic), servedBy(later.containers))
      : noTraffic();
    const served = addTraffic(servedBy(judgedContainers(later, this.#conditions)), ofGone);
    // Whoever was turned away got a 503. The counter starts again with the coordinator.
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
