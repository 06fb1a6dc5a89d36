// An operator's drain: which containers are meant, and what happens to each.
import type { DrainedContainer, DrainRequest, DrainResult } from "../../protocol/admin.ts";
import { FleetError, quote } from "../../protocol/errors.ts";
import { nearMatches } from "../../protocol/words.ts";
import { containerId, containerNumber } from "../messages.ts";
import { drain, stopByForce, undrain } from "./lifecycle.ts";
import type { Member } from "./member.ts";
import { spareMembers } from "./scaling.ts";
import type { FleetState } from "./state.ts";

export function drainByRequest(state: FleetState, request: DrainRequest): DrainResult {
  const dryRun = request.dryRun ?? false;
  const containers = choose(state, request).map((member): DrainedContainer => {
    if (typeof member === "string")
      return { id: member, state: "gone", connections: 0, jobs: 0, changed: false };
    const step = stepFor(state, member, request);
    const { connections = 0, jobs = 0 } = member.report ?? {};
    const result = {
      id: member.id,
      state: member.record.state,
      connections,
      jobs,
      ...(member.stickySessions > 0 && { stickySessions: member.stickySessions }),
      changed: step !== undefined,
    };
    if (!dryRun) step?.();
    return result;
  });
  return { dryRun, containers };
}

function stepFor(
  state: FleetState,
  member: Member,
  { undo, force, idle }: DrainRequest,
): (() => void) | undefined {
  const { record } = member;
  if (undo) {
    const canReturn = record.state === "draining" && record.drainCause !== "session-end";
    return canReturn ? () => undrain(state, member, "an operator undid the drain") : undefined;
  }
  if (force)
    return record.forced ? undefined : () => stopByForce(state, member, "an operator stopped it by force");
  const reason = idle ? "an operator evicted idle containers" : "an operator drained it";
  return member.isLeaving ? undefined : () => drain(state, member, "operator", reason);
}

/** A container that has stopped already is given by its id. */
function choose(
  state: FleetState,
  { ids, idle, all, selector, undo, force }: DrainRequest,
): (Member | string)[] {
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
  if (ids?.length) return [...new Set(ids.map((id) => lookUp(state, id)))];
  if (idle) return spareMembers(state, 0);
  const pairs = Object.entries(selector ?? {});
  return state.roster
    .all()
    .filter((member) => pairs.every(([key, value]) => attribute(member, key) === value));
}

function attribute({ record, report }: Member, key: string): string | null | undefined {
  if (key === "version") return record.version;
  return key === "location" ? report?.details?.location : report?.details?.labels[key];
}

function lookUp(state: FleetState, typed: string): Member | string {
  const id = /^\d+$/.test(typed) ? containerId(Number(typed)) : typed;
  if ((containerNumber(id) ?? Infinity) < state.record.nextNumber) return state.roster.get(id) ?? id;
  const known = state.roster.all().map((member) => member.id);
  const near = nearMatches(id, known);
  const hint =
    near.length > 0 ? `Did you mean ${near.join(", ")}?` : "`fleetctl stats` lists the containers.";
  throw new FleetError("not_found", `There is no container ${quote(typed)}.`, hint);
}
