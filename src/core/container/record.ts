import type { Details, Exit, Orders, Report, Version } from "../messages.ts";
import { type Jobs, NO_JOBS } from "./jobs.ts";
import type { Connection, CutReason } from "./load-tracker.ts";
import type { StickyRecord } from "./sticky-sessions.ts";

/** What a container's object stores. It is written when one of these changes, never for a request. */
export interface SupervisorRecord {
  phase: "starting" | "ready" | "stopping" | "stopped";
  orders: Orders;
  startedAt: number;
  /** When it was told to take no new work, if it has been. */
  drainingSince?: number | undefined;
  /** While stopping: when the grace ends. */
  destroyAt: number;
  /** Why it is ending, known in advance when the object ends it. */
  exit: Exit | null;
  jobs: Jobs;
  details: Details | null;
  reservedSeq: number;
}

export type SupervisorEffect =
  /** Start the container, check its readiness, and call `ready` or `exited`. */
  | { type: "start"; version: Version }
  /** Probe the app and call `probed`. */
  | { type: "probe" }
  /** Send it, and call `reported` whether it arrives or not. */
  | { type: "report"; report: Report }
  | { type: "cut"; connection: Connection; why: CutReason }
  /** The coordinator knows these sticky sessions now, so their ids may be given to clients. */
  | { type: "announced"; keys: string[] }
  | { type: "terminate" }
  /** Destroy the container and call `exited`. */
  | { type: "destroy" }
  | { type: "ended"; exit: Exit }
  /** Nobody will ask about this container again: delete its storage. */
  | { type: "erase" };

/** Store `record` and `sticky` before acting on any of the effects. Null deletes a row. */
export interface SupervisorOutput {
  record: SupervisorRecord | undefined;
  sticky: [key: string, record: StickyRecord | null][];
  effects: SupervisorEffect[];
}

export function newSupervisorRecord(orders: Orders, isStarting: boolean, now: number): SupervisorRecord {
  return {
    phase: isStarting ? "starting" : "stopped",
    orders: { ...orders, start: undefined },
    startedAt: now,
    destroyAt: 0,
    exit: isStarting ? null : { cause: "vanished", code: null, message: "its object has no record of it" },
    jobs: NO_JOBS,
    details: null,
    reservedSeq: 0,
  };
}
