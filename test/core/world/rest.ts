// What must come true once the faults stop. Each function names what is still wrong, or gives nothing.

import { isDeepStrictEqual } from "node:util";
import { MINUTE } from "../../../src/protocol/duration.ts";
import { targetConnections } from "../../../src/protocol/settings.ts";
import { isInStep } from "../../../src/protocol/staging.ts";
import { must } from "./invariants.ts";
import { CALM } from "./network.ts";
import { canStart } from "./platform.ts";
import type { World } from "./world.ts";

export function miscount(world: World) {
  const { containers } = world.stats();
  for (const { id, connections, jobs, reserved, stickySessions, healthy } of containers) {
    const object = world.object(id);
    if (connections !== object.clients.size)
      return `${id} has ${object.clients.size} connections, not ${connections}`;
    if (jobs !== (object.process?.jobs ?? 0)) return `${id} does not have ${jobs} jobs`;
    if (stickySessions !== object.stickyRows.size && object.core?.record.phase === "ready")
      return `${id} does not have ${stickySessions} sticky sessions`;
    if (reserved > 0 && world.coordinator.waiters.size === 0) return `${id} has a slot reserved`;
    if (!healthy && !object.process?.hasHung) return `${id} counts as unhealthy`;
  }
  return undefined;
}

/** No fleet can run on an image that never starts, with no other to fall back on. */
function deployIfHopeless(world: World) {
  const { stable } = JSON.parse(world.coordinator.fleetRow ?? "{}");
  if (!stable || !canStart(stable.id)) world.deploy("mended");
}

/** Under whatever load is left. Containers that are finishing their sessions may keep it from growing. */
export function shortfall(world: World) {
  deployIfHopeless(world);
  const { counts, target, totalContainers, config, maxInstances } = world.stats();
  const isAtMaximum = totalContainers >= Math.min(config.maxContainers, maxInstances ?? Infinity);
  const isMet = counts.ready >= target.containers || (isAtMaximum && counts.starting === 0);
  return isMet ? undefined : `${counts.ready} are ready of ${target.containers}`;
}

const RULES = [
  "sessionTtl",
  "startTimeout",
  "stopGrace",
  "streamIdleTimeout",
  "socketIdleTimeout",
  "sessionOverflow",
  "sessionDrainTimeout",
  "responseHeaderTimeout",
] as const;

function leak(world: World) {
  deployIfHopeless(world);
  const { coordinator, platform } = world;
  const stats = world.stats();
  const { config, target, rollout, containers } = stats;
  const slots = config.routingMode === "session" ? 1 : targetConnections(config);
  const largest = Math.min(config.maxContainers, stats.maxInstances ?? Infinity);
  const isFixed = config.routingMode === "pool" || config.routingMode === "shared";
  const wanted = Math.max(
    target.minimum,
    isFixed ? 0 : Math.min(Math.ceil(target.headroom / slots), largest),
  );

  if (world.network.travelling > 0) return "a message is on its way";
  if (stats.queue.length + coordinator.waiters.size > 0) return "a waiter is left";
  if (rollout && rollout.phase !== "halted") return `the rollout is stuck: ${rollout.reason}`;
  if (!rollout && stats.version !== world.image)
    return `the fleet is on ${stats.version}, not ${world.image}`;
  if (containers.length !== wanted) return `there are ${containers.length} containers, not ${wanted}`;
  if (platform.running.size !== wanted) return `${platform.running.size} containers run, not ${wanted}`;
  if (stats.trouble) return `trouble is still shown: ${stats.trouble.message}`;
  if (stats.sessions + coordinator.sessionRows.size > 0) return "a session is left";
  if (coordinator.containerRows.size !== wanted) return "a container's row is left";
  for (const { id, state, outdated, session, idleSince } of containers) {
    const { process, core } = world.object(id);
    if (state !== "ready" || outdated || session !== null) return `${id} is ${state}, outdated or taken`;
    if (idleSince === null) return `${id} is not known to be idle`;
    if (process?.image !== stats.version) return `${id} runs ${process?.image}`;
    const { want, rules } = core?.record.orders ?? {};
    const expected = {
      unresponsiveTimeout:
        stats.sources.unresponsiveTimeout === "default" ? undefined : config.unresponsiveTimeout,
      maxConnections: config.maxConnectionsPerContainer,
      ...Object.fromEntries(RULES.map((key) => [key, config[key]])),
    };
    if (world.object(id).stickyRows.size > 0) return `${id} has a sticky session's row left`;
    if (want !== "serve" || !isDeepStrictEqual({ unresponsiveTimeout: undefined, ...rules }, expected))
      return `${id} has old orders`;
  }
  for (const { id, row, alarm } of world.objects.values()) {
    // Nobody calls a forgotten object, so one that has lost its alarm keeps its row. Nothing runs there.
    if (row && !platform.running.has(id) && alarm.at < Infinity) return `${id} has not erased itself`;
  }
  if (wanted === 0 && coordinator.core?.wakeAt !== Infinity) return "an alarm is set at zero";
  return miscount(world);
}

export function eventually(
  world: World,
  rule: string,
  within: number,
  problem: (world: World) => string | undefined,
) {
  const deadline = world.now + within;
  // The checks cost more than the steps between them, so they thin out.
  for (let pause = 1000; world.now < deadline && problem(world) !== undefined; pause *= 1.3) {
    world.run(Math.min(Math.round(pause), deadline - world.now));
  }
  const left = problem(world);
  must(left === undefined, rule, left);
}

export function stopFaults(world: World) {
  const { network, platform, coordinator } = world;
  network.weather = CALM;
  network.cutOff.clear();
  coordinator.isAway = false;
  Object.assign(platform, { capacity: Infinity, startTime: 500, isDatabaseDown: false });
  for (const process of platform.running.values())
    Object.assign(process, { isFrozen: false, isUnready: false });
}

/** Ends all work, and checks that the fleet returns to its target and that nothing has leaked. */
export function checkForLeaks(world: World) {
  stopFaults(world);
  for (const client of [...world.clients]) client.close();
  for (const id of world.platform.running.keys()) world.finishJobs(id, Infinity);
  const { config, hold, schedules, staging } = world.stats();
  // Such a step ends only by an operator's word, which can be either.
  if (isInStep(staging) && (staging.state === "paused" || staging.stepTime === null))
    world.operate(
      "rollout",
      world.network.below(2) ? { action: "promote", step: "all" } : { action: "abort" },
    );
  // A fleet that replaces its containers for their age is never at rest.
  if (config.maxContainerAge > 0) world.operate("scale", { set: { maxContainerAge: 0 } });
  for (const { name } of schedules) world.operate("removeSchedule", { name });
  const held = Math.max(0, (hold?.until ?? 0) - world.now);
  const patience = held + config.scaleDownIdleTime + config.sessionTtl + config.startTimeout + 5 * MINUTE;
  eventually(
    world,
    "the fleet comes to rest",
    patience + (config.headroom === "auto" ? 60 * MINUTE : 0),
    leak,
  );
}
