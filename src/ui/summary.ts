// A fleet's state in phrases, which `stats`, the dashboard and the waiting commands share.
import type { ChalkInstance } from "chalk";
import { formatElapsed } from "../protocol/duration.ts";
import { instancePrice, OBJECT_PRICE_PER_HOUR } from "../protocol/prices.ts";
import { isInStep } from "../protocol/staging.ts";
import type { ContainerStats, FleetStats, StartTrouble } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import { formatAge, isUnhealthy, paintState } from "./containers.ts";
import { describeRollout, describeSides } from "./rollout.ts";
import type { Fact } from "./table.ts";
import { plain } from "./text.ts";

/** Such as "3 ready, 1 draining". */
export function describeCounts({ counts, containers }: FleetStats, style: ChalkInstance): string {
  const parts = (["ready", "starting", "draining", "stopping"] as const)
    .filter((state) => state === "ready" || counts[state] > 0)
    .map((state) => paintState(state, `${counts[state]} ${state}`, style));
  const unhealthy = containers.filter(isUnhealthy).length;
  if (unhealthy > 0) parts[0] += style.red(` (${unhealthy} unhealthy)`);
  return parts.join(", ");
}

type Work = Pick<ContainerStats, "connections" | "jobs" | "stickySessions">;

/** Such as "12 connections, 1 job and 3 sticky sessions". */
export function describeWork(containers: Work[]): string {
  const total = (key: keyof Work): number => containers.reduce((sum, each) => sum + (each[key] ?? 0), 0);
  const parts = [plural(total("connections"), "connection")];
  if (total("jobs") > 0) parts.push(plural(total("jobs"), "job"));
  if (total("stickySessions") > 0) parts.push(plural(total("stickySessions"), "sticky session"));
  return [parts.slice(0, -1).join(", "), parts.at(-1)].filter(Boolean).join(" and ");
}

export function describeLoad(stats: FleetStats): string {
  if (stats.config.routingMode === "session") return `${stats.assigned} assigned, ${stats.warm} warm`;
  const used = stats.containers
    .filter(({ state }) => state === "ready")
    .reduce((sum, { connections, jobs }) => sum + connections + jobs, 0);
  return `${used} of ${plural(stats.capacity, "slot")}`;
}

export function describeQueue({ queue }: FleetStats, style: ChalkInstance): string {
  if (queue.length === 0) return "empty";
  return style.yellow(`${queue.length} waiting, up to ${formatElapsed(queue.oldestWait)}`);
}

/** At list prices, from idle to full CPU, with each container's object and the coordinator. */
export function describeCost({ containers }: FleetStats): string {
  if (containers.length === 0) return "$0/h";
  let idle = (containers.length + 1) * OBJECT_PRICE_PER_HOUR;
  let cpu = 0;
  for (const { instance } of containers) {
    const price = instancePrice(instance);
    if (price === undefined) return "unknown";
    idle += price.provisioned;
    cpu += price.cpu;
  }
  const digits = idle < 1 ? 3 : 2;
  return `$${idle.toFixed(digits)}–${(idle + cpu).toFixed(digits)}/h`;
}

export function describeTrouble({ kind, message, failures, crashLoop }: StartTrouble): string {
  const cause =
    kind === "capacity" ? "the platform refuses starts" : crashLoop ? "crash loop" : "a container failed";
  return `${cause}${failures > 1 ? ` (${failures} in a row)` : ""}: ${plain(message)}`;
}

/** Whatever is unusual about the fleet now, the most serious first. */
export function notices(stats: FleetStats, style: ChalkInstance): Fact[] {
  const { trouble, rollout, staging, hold, now } = stats;
  const facts: Fact[] = [];
  if (trouble) {
    const retry = trouble.retryAt > now ? `; next try in ${formatElapsed(trouble.retryAt - now)}` : "";
    facts.push(["Trouble", style.red(describeTrouble(trouble) + retry)]);
  }
  if (rollout) facts.push(["Rollout", describeRollout(rollout, style)]);
  if (isInStep(staging)) facts.push([`Step ${staging.step} (${staging.share}%)`, describeSides(staging)]);
  for (const warning of stats.warnings) facts.push(["Warning", style.yellow(plain(warning))]);
  if (hold)
    facts.push([
      "Warm hold",
      `${plural(hold.count, "container")} for another ${formatAge(hold.until - now)}`,
    ]);
  for (const { name, min, activeUntil } of stats.schedules) {
    if (activeUntil !== null)
      facts.push(["Schedule", `${plain(name)} keeps ${min} for another ${formatAge(activeUntil - now)}`]);
  }
  return facts;
}

export function describeDecision({ lastDecision, now }: FleetStats): string {
  return lastDecision ? `${formatAge(now - lastDecision.at)} ago, ${plain(lastDecision.reason)}` : "none yet";
}

/** The whole fleet on one line. It includes no ages, so it changes only when the fleet does. */
export function statusLine(stats: FleetStats, style: ChalkInstance): string {
  const { queue, rollout, staging, trouble } = stats;
  return [
    describeCounts(stats, style),
    describeWork(stats.containers),
    `${Math.round(stats.utilization)}% load`,
    queue.length > 0 && `${queue.length} waiting`,
    `wanted ${stats.target.containers}: ${plain(stats.target.reason)}`,
    rollout &&
      `rollout ${plain(isInStep(staging) ? `${staging.state} at ${staging.share}%` : rollout.phase)}`,
    trouble && describeTrouble(trouble),
  ]
    .filter(Boolean)
    .join(" · ");
}
