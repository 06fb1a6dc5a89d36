// An operator's drain: which containers are meant, and what happens to each.
import type { DrainedContainer, DrainRequest, DrainResult } from "../../protocol/admin.ts";
import { FleetError, quote } from "../../protocol/errors.ts";
import { nearMatches } from "../../protocol/words.ts";
import { containerId, containerNumber } from "../messages.ts";
import type { Containers } from "./containers/containers.ts";
import type { TrackedContainer } from "./containers/tracked-container.ts";
import type { Parts } from "./parts.ts";

export function drainByRequest(parts: Parts, request: DrainRequest): DrainResult {
  const dryRun = request.dryRun ?? false;
  const containers = choose(parts, request).map((container): DrainedContainer => {
    if (typeof container === "string")
      return { id: container, state: "gone", connections: 0, jobs: 0, changed: false };
    const step = stepFor(parts.containers, container, request);
    const { connections = 0, jobs = 0 } = container.report ?? {};
    const result = {
      id: container.id,
      state: container.record.state,
      connections,
      jobs,
      ...(container.stickySessions > 0 && { stickySessions: container.stickySessions }),
      changed: step !== undefined,
    };
    if (!dryRun) step?.();
    return result;
  });
  return { dryRun, containers };
}

function stepFor(
  containers: Containers,
  container: TrackedContainer,
  { undo, force, idle }: DrainRequest,
): (() => void) | undefined {
  const { record } = container;
  if (undo) {
    const canReturn = record.state === "draining" && record.drainCause !== "session-end";
    return canReturn ? () => containers.undrain(container, "an operator undid the drain") : undefined;
  }
  if (force)
    return record.forced
      ? undefined
      : () => containers.stopByForce(container, "an operator stopped it by force");
  const reason = idle ? "an operator evicted idle containers" : "an operator drained it";
  return container.isLeaving ? undefined : () => containers.drain(container, "operator", reason);
}

/** A container that has stopped already is given by its id. */
function choose(
  { containers, scaling }: Parts,
  { ids, idle, all, selector, undo, force }: DrainRequest,
): (TrackedContainer | string)[] {
  const ways = [ids?.length, idle, all, Object.keys(selector ?? {}).length].filter(Boolean);
  if (ways.length !== 1) {
    throw new FleetError(
      "usage",
      "Say in one way which containers to drain.",
      "Give ids, --idle, --all or --selector.",
    );
  }
  if (undo && (force || idle)) {
    throw new FleetError(
      "usage",
      "--undo goes with neither --force nor --idle.",
      "Give ids, --all or --selector.",
    );
  }
  if (ids?.length) return [...new Set(ids.map((id) => lookUp(containers, id)))];
  if (idle) return scaling.spares(0);
  const pairs = Object.entries(selector ?? {});
  return containers
    .all()
    .filter((container) => pairs.every(([key, value]) => attribute(container, key) === value));
}

function attribute({ record, report }: TrackedContainer, key: string): string | null | undefined {
  if (key === "version") return record.version;
  return key === "location" ? report?.details?.location : report?.details?.labels[key];
}

function lookUp(containers: Containers, typed: string): TrackedContainer | string {
  const id = /^\d+$/.test(typed) ? containerId(Number(typed)) : typed;
  if ((containerNumber(id) ?? Infinity) < containers.nextNumber) return containers.get(id) ?? id;
  const known = containers.all().map((container) => container.id);
  const near = nearMatches(id, known);
  const hint =
    near.length > 0 ? `Did you mean ${near.join(", ")}?` : "`fleetctl stats` lists the containers.";
  throw new FleetError("not_found", `There is no container ${quote(typed)}.`, hint);
}
