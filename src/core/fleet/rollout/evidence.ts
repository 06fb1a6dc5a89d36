// What counts against a new version, apart from the comparison of a staged rollout.

import { MINUTE, SECOND } from "../../../protocol/duration.ts";
import { plural } from "../../../protocol/words.ts";
import { DEFAULT_LIVENESS } from "../../container/probes.ts";
import { isErrorShared, isWell } from "../containers/outliers.ts";
import type { TrackedContainer } from "../containers/tracked-container.ts";

/** Long enough for a probe to time out and be reported, if the app froze as soon as it was ready. */
const CANARY_TIME = DEFAULT_LIVENESS.interval + DEFAULT_LIVENESS.timeout + 2 * SECOND;
/** If the canary's latest response failed, wait for a success until it has been ready this long. */
const CANARY_TIMEOUT = MINUTE;
const HALT_AFTER_MISSES = 4;

export interface Failure {
  container: TrackedContainer;
  message: string;
}

/** Gives the canary that has passed, or its failure, or nothing while it is too early to say. */
export function judgeCanary(
  canaries: TrackedContainer[],
  old: TrackedContainer[],
  now: number,
): { passed: TrackedContainer } | Failure | undefined {
  const canary = canaries.find((each) => each.isServing && now - (each.record.readyAt ?? now) >= CANARY_TIME);
  if (!canary?.report || canary.report.missedProbes > 0) return undefined;
  const { failing, traffic } = canary.report;
  if (failing.responses > 0 && now - (canary.record.readyAt ?? 0) < CANARY_TIMEOUT) return undefined;
  const isMostlyFailing = failing.responses > 0 && traffic.errors * 2 > traffic.requests;
  if (!isMostlyFailing) return { passed: canary };
  // While the old version is failing too, there is nothing to judge by.
  if (canary.recent.errors(now) >= 1 && isErrorShared(canary, old, now)) return undefined;
  return {
    container: canary,
    message: `${traffic.errors} of its ${plural(traffic.requests, "request")} failed`,
  };
}

/** Probes that fail on the new version, and on no old container, are evidence against it. */
export function compareProbes(updated: TrackedContainer[], old: TrackedContainer[]): Failure | undefined {
  const missedBy = ({ report }: TrackedContainer): number => report?.missedProbes ?? 0;
  const failing = updated.filter(
    (each) => missedBy(each) >= HALT_AFTER_MISSES && !each.report?.unready?.isSilent,
  );
  const [first] = failing;
  const isOldWell = old.length > 0 && old.every((each) => missedBy(each) === 0);
  if (!first || failing.length * 2 < updated.length || !isOldWell) return undefined;
  return { container: first, message: `it has failed its last ${missedBy(first)} probes` };
}

/** Whether most of the other new containers show that a fault is this one's own. */
export function isIsolated(container: TrackedContainer, others: TrackedContainer[], now: number): boolean {
  const failsRequests = container.isHealthy;
  const well = others.filter((other) => (failsRequests ? isWell(other, container, now) : other.isHealthy));
  return well.length * 2 > others.length;
}
