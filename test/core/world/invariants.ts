// What must hold at every step. Each is checked at the steps that could break it, against the world's own
// books and not the core's.

import type { Connection, CutReason } from "../../../src/core/container/load-tracker.ts";
import { STICKY_GRACE } from "../../../src/core/container/sticky-sessions.ts";
import type { ContainerRecord } from "../../../src/core/fleet/records.ts";
import type { FullRules } from "../../../src/core/messages.ts";
import { MINUTE } from "../../../src/protocol/duration.ts";
import type { ContainerObject } from "./container.ts";
import type { Client } from "./gateway.ts";
import type { World } from "./world.ts";

export function must(holds: boolean, rule: string, detail?: string) {
  if (!holds) throw new Error(`Broken: ${rule}${detail ? ` (${detail})` : ""}`);
}

/** With the next two checks, this bounds what runs: only what is recorded runs, and records are bounded. */
export function checkCreation({ coordinator }: World) {
  const { rollout } = JSON.parse(coordinator.fleetRow as string);
  const { deployment, containerRows } = coordinator;
  const maxInstances = deployment.maxInstances ?? Infinity;
  const max = Math.min(coordinator.settings.maxContainers, maxInstances);
  const allowed = Math.min(max + (rollout ? Math.ceil(max / 4) : 0), maxInstances);
  must(
    containerRows.size <= allowed,
    "never more containers than allowed",
    `${containerRows.size} of ${allowed}`,
  );
}

export function checkStart({ id, hasStarted, world }: ContainerObject) {
  must(!hasStarted, "a container starts once", id);
  must(world.coordinator.containerRows.has(id), "a start is recorded before it is tried", id);
}

export function checkRemoval(world: World, id: string) {
  const isUnreachable = world.network.cutOff.has(id);
  must(isUnreachable || !world.platform.running.has(id), "a running container is not forgotten", id);
}

/** A container goes by the last rules that reached it. That these become the fleet's is checked at rest. */
const rulesOf = (object: ContainerObject) => object.storedRules as FullRules;

export function checkAdmission(object: ContainerObject, client: Client) {
  const { id, world, process } = object;
  const { session, key, extras } = client;
  must(process !== undefined && !process.isSignalled, "only a running container gets requests", id);
  must(world.clock.now >= (process?.listensAt ?? 0), "ready means that a probe answered", id);

  if (session === undefined) checkStickiness(object, client);
  const isSticky =
    object.stickyRows.has(key ?? "") || object.stickyRows.values().some(({ owner }) => owner === session);
  let isJoining = isSticky || (session !== undefined && object.sessionsWithJobs.has(session));
  for (const other of session === undefined ? [] : world.clients) {
    if (other.state !== "open" || other.session !== session) continue;
    if (other.isReleased && other.container !== id) continue;
    must(other.container === id, "a session is never split", `${session} on ${other.container} and ${id}`);
    isJoining = true;
  }
  const load = object.clients.size + object.jobsSeen;
  const { maxConnections, sessionOverflow } = rulesOf(object);
  must(load < maxConnections * (isJoining ? sessionOverflow : 1), "no cap is broken", `${id} has ${load}`);
  // A spare that a preflight was sent to may have got its owner meanwhile.
  if (extras.isPreflight) return;

  const { owner = null } = JSON.parse(world.coordinator.containerRows.get(id) ?? "{}");
  const isOwners = owner === session && object.sessionsServed.values().every((served) => served === owner);
  must(owner === null || isOwners, "a session's own container serves nobody else", id);
}

/** Whether the session is within the time for which the fleet must keep it. */
function isFresh({ stickyUsedAt, world }: ContainerObject, key: string, ttl: number) {
  return world.now - (stickyUsedAt.get(key) ?? -Infinity) < Math.max(ttl, STICKY_GRACE);
}

function checkStickiness({ id, world }: ContainerObject, { extras: { user }, key, since }: Client) {
  if (!user?.id || user.id.key !== key || !user.isTied || user.id.container === id) return;
  const home = world.object(user.id.container);
  const isRunning = home.process !== undefined && JSON.parse(home.row ?? "{}").phase === "ready";
  const isThere = isRunning && home.stickyRows.has(key) && world.coordinator.containerRows.has(home.id);
  // Its clock may be off by a second, and the request may have set out before the session was tied.
  const isDue = isFresh(home, key, world.shortestTtl - 1000) && since > (home.stickyUsedAt.get(key) ?? 0);
  must(!isThere || !isDue, "a sticky session stays in its container", `${home.id}, not ${id}`);
}

export function checkStickyEnd(object: ContainerObject, key: string) {
  const { id, world, clients } = object;
  const { drainingSince = Infinity } = JSON.parse(object.row as string);
  const { sessionTtl, sessionDrainTimeout } = rulesOf(object);
  const isOverdue = object.now - drainingSince >= sessionDrainTimeout;
  const isOpen = clients.keys().some(({ sticky }) => sticky?.has(key));
  const mayEnd = world.endedSessions.has(key) || isOverdue || !isFresh(object, key, sessionTtl);
  must(
    mayEnd && (!isOpen || isDead(object) || world.forced.has(id) || isOverdue),
    "a sticky session lasts its time",
    id,
  );
}

/** An app that has said anything within the timeout is alive, whatever it said. */
export function isDead(object: ContainerObject) {
  const { unresponsiveTimeout = 2 * MINUTE } = rulesOf(object);
  return object.missedProbes > 0 && object.world.now - (object.process?.spokeAt ?? 0) >= unresponsiveTimeout;
}

/** Only an operator, or a deadline, may have a container stopped by force. */
export function checkForce(world: World, id: string, { owner, createdAt, reason }: ContainerRecord) {
  const { drainTimeout } = world.coordinator.settings;
  // A rollout's deadline for a sandbox applies again in the very step that undoes the sandbox's drain.
  const drainedAt = reason.includes("its session outlasted")
    ? undefined
    : world.coordinator.leavingSince.get(id);
  const since = drainedAt ?? (owner === null ? Infinity : createdAt);
  const isOverdue = drainTimeout > 0 && world.now - since >= drainTimeout;
  must(world.forced.has(id) || isOverdue, "nothing automatic cuts a live connection", `${id} was forced`);
  world.forced.add(id);
}

export function checkCut(object: ContainerObject, connection: Connection, why: CutReason) {
  const { id, world } = object;
  const client = object.clients.get(connection);
  if (client === undefined) return;
  const limit = rulesOf(object)[client.answer === 101 ? "socketIdleTimeout" : "streamIdleTimeout"];
  const isStalled = limit > 0 && world.clock.now - client.movedAt >= limit;
  const { responseHeaderTimeout } = rulesOf(object);
  const late =
    client.answer === undefined &&
    responseHeaderTimeout > 0 &&
    world.now - client.movedAt >= responseHeaderTimeout;
  const isAllowed = { late, forced: world.forced.has(id), dead: isDead(object), idle: isStalled }[why];
  must(isAllowed, "nothing automatic cuts a live connection", `${id}, ${why}`);
}

export function checkStop(object: ContainerObject) {
  const { id, world, process, clients } = object;
  if (process === undefined || world.forced.has(id) || object.wasDead || isDead(object)) return;
  must(clients.size === 0, "nothing automatic cuts a live connection", `${id} was stopped`);
  const isOrphan = JSON.parse(object.row as string).orders.want !== "stop";
  must(isOrphan || object.stickyRows.size === 0, "a container waits for its sticky sessions", id);
  must(process.jobs === 0, "nothing automatic ends a job", id);
}
