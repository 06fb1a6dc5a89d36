// What the coordinator stores, and what it asks its host to do.
import type { FleetEvent } from "../../protocol/events.ts";
import type { Settings } from "../../protocol/settings.ts";
import type { RolloutPlan, Side, StepReport } from "../../protocol/staging.ts";
import type {
  ContainerState,
  Decision,
  HistorySample,
  Schedule,
  StartTrouble,
  WarmHold,
} from "../../protocol/stats.ts";
import type { Orders, Placement, Version } from "../messages.ts";

export type DrainCause = "scale-down" | "operator" | "rollout" | "ejection" | "session-end";

export interface ContainerRecord {
  number: number;
  state: ContainerState;
  reason: string;
  createdAt: number;
  readyAt: number | null;
  version: string;
  /** In `session` mode, the one session that it will ever serve. */
  owner: string | null;
  /** Whether the owner's session was released, so that the container admits it no more. */
  isReleased?: boolean;
  drainCause: DrainCause | null;
  /** When it was taken out of routing. Older releases did not store it. */
  drainingSince?: number | undefined;
  /** Whether its connections are to be cut. */
  forced: boolean;
}

export interface RolloutRecord {
  from: string;
  startedAt: number;
  /** The version that is being tried out. A restart and a return to the stable version have none. */
  next: Version | null;
  canaryPassed: boolean;
  halt: { reason: string; exitCode: number | null } | null;
}

export interface PlanRecord extends RolloutPlan {
  /** Set if a deploy cut its rollout short: how that stood, for a rollback to its Worker version. */
  interrupted?: { workerVersion: string; isPaused: boolean; halt: string | null };
}

export interface StagingRecord extends RolloutPlan {
  /** Which rollout it belongs to. */
  rollout: { version: string; startedAt: number };
  /** Which of `steps` it is at. */
  index: number;
  /** When the step began. The first begins when a new container serves. */
  beganAt: number | null;
  pausedAt: number | null;
  /** The length of this step's earlier pauses. */
  pausedFor: number;
  sides: { old: Side; new: Side };
  /** Of the steps that have ended. */
  reports: StepReport[];
  end: { state: "finished" | "aborted"; reason: string } | null;
}

export interface FleetRecord {
  nextNumber: number;
  reservedSeq: number;
  overrides: Partial<Settings>;
  /** Whether the containers were started for `session` mode. */
  exclusive: boolean;
  hold: WarmHold | null;
  schedules: Schedule[];
  stable: Version | null;
  /** Whether a container has ever been ready on `stable`, which makes it worth falling back to. */
  stableProven: boolean;
  /** The last Worker version whose containers were described to the fleet. */
  workerVersion: string | null;
  rollout: RolloutRecord | null;
  /** Steps for deploys that have yet to arrive, and for those that a rollback could bring back. */
  plans: PlanRecord[];
  staging: StagingRecord | null;
  /** Containers below this number are to be replaced, whatever their version. */
  replaceBelow: number;
  /** `firstRetry` is the number of the first container started after the last failure. */
  trouble: (StartTrouble & { firstRetry: number }) | null;
  startTime: number | null;
  /** The last value of `HEADROOM=auto`, so that a restart does not shrink the fleet. */
  autoHeadroom: number;
  lastDecision: Decision | null;
}

export interface StoredFleet {
  fleet: FleetRecord | undefined;
  containers: Iterable<ContainerRecord>;
  sessions: Iterable<[session: string, container: number]>;
}

export type FleetEffect =
  /** Send the orders, and pass the report that comes back to `receive`. A failed call needs no handling. */
  | { type: "orders"; container: string; orders: Orders }
  | { type: "placement"; waiter: number; placement: Placement }
  /** Take the waiter out of the queue, and have its caller ask again. One that has left will not. */
  | { type: "recall"; waiter: number }
  | { type: "event"; event: FleetEvent }
  | { type: "sample"; sample: HistorySample };

/** Store the changes before acting on any of the effects. Null deletes a row. */
export interface FleetOutput {
  fleet: FleetRecord | undefined;
  containers: [number: number, record: ContainerRecord | null][];
  sessions: [session: string, container: number | null][];
  effects: FleetEffect[];
}

export function newFleetRecord(): FleetRecord {
  return {
    nextNumber: 1,
    reservedSeq: 0,
    overrides: {},
    exclusive: false,
    hold: null,
    schedules: [],
    stable: null,
    stableProven: false,
    workerVersion: null,
    rollout: null,
    plans: [],
    staging: null,
    replaceBelow: 0,
    trouble: null,
    startTime: null,
    autoHeadroom: 0,
    lastDecision: null,
  };
}
