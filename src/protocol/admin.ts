// The admin API, as the client and the Worker both see it.
import type { Outcome } from "./errors.ts";
import type { EventFilter, EventPage } from "./events.ts";
import type { SettingKey, SettingSource, Settings, SettingsInput } from "./settings.ts";
import type { RolloutPlan, StagingStats } from "./staging.ts";
import type {
  ContainerState,
  FleetHistory,
  FleetStats,
  RolloutStats,
  Schedule,
  ScheduleStats,
  WarmHold,
} from "./stats.ts";

/** Raised only by a change that an older peer would misread. New methods and fields do not raise it. */
export const PROTOCOL_VERSION = 1;
/** On every admin response, so that a client can tell a fleet from whatever else answers. */
export const PROTOCOL_HEADER = "x-fleet-protocol";
/** Names the fleet that answered, where the Worker has several and the request named none. */
export const DEFAULT_FLEET_HEADER = "x-fleet-default";
/** On every answer from a container, with its id. */
export const CONTAINER_HEADER = "x-fleet-container";
export const DEFAULT_ADMIN_PATH = "/_fleet";

export interface StatsRequest {
  /** Wait, for a few seconds at most, until the fleet has changed since this `revision`. */
  after?: number | undefined;
}

export interface HistoryRequest {
  /** How far back to go. */
  last?: number | undefined;
}

export interface EventsRequest extends EventFilter {
  /** A cursor from an earlier page. */
  after?: number | undefined;
  /** Without a cursor: how far back to begin. Without either, only the cursor for new events comes back. */
  last?: number | undefined;
  /** Wait, for a few seconds at most, until there is an event. */
  wait?: boolean | undefined;
}

export interface ScaleRequest {
  set?: SettingsInput | undefined;
  /** Overrides to drop before `set` applies, or true for all. */
  reset?: boolean | SettingKey[] | undefined;
  dryRun?: boolean | undefined;
}

export interface SettingChange {
  key: SettingKey;
  before: Settings[SettingKey];
  after: Settings[SettingKey];
  sourceBefore: SettingSource;
  sourceAfter: SettingSource;
}

export interface ScaleResult {
  dryRun: boolean;
  changes: SettingChange[];
  before: Settings;
  after: Settings;
  /** Containers starting or ready before the change, and how many the fleet keeps after it. */
  containers: { before: number; after: number };
}

/** Give exactly one of `ids`, `idle`, `all` and `selector`. */
export interface DrainRequest {
  ids?: string[] | undefined;
  idle?: boolean | undefined;
  all?: boolean | undefined;
  /** Every pair must match: `version`, `location`, or a label's name. */
  selector?: Record<string, string> | undefined;
  /** Close connections with code 1012 instead of waiting for them. */
  force?: boolean | undefined;
  undo?: boolean | undefined;
  dryRun?: boolean | undefined;
}

export interface DrainedContainer {
  id: string;
  /** Its state before the call, or `gone` if it had already stopped. */
  state: ContainerState | "gone";
  connections: number;
  jobs: number;
  /** Left out if it has none. */
  stickySessions?: number;
  /** False if the call had nothing to do to it. */
  changed: boolean;
}

export interface DrainResult {
  dryRun: boolean;
  containers: DrainedContainer[];
}

export interface WarmRequest {
  count: number;
  duration: number;
}

export interface UnwarmResult {
  released: WarmHold | null;
  /** The spares that are being stopped. */
  stopping: string[];
}

export interface RestartResult {
  dryRun: boolean;
  containers: string[];
}

export interface RolloutRequest {
  action: "pause" | "resume" | "promote" | "abort";
  /** Act only if the rollout is to this container version. */
  version?: string | undefined;
  /** For `promote`: the step to end, so that a repeated call skips no other. `all` goes to the last step. */
  step?: number | "all" | undefined;
}

export interface RolloutResult {
  /** False if the call had nothing left to do. */
  changed: boolean;
  rollout: RolloutStats | null;
  staging: StagingStats | null;
}

export interface ProbeRequest {
  path: string;
  /** Added to the class's `probeHeaders`. They may include `Host`. */
  headers?: Record<string, string> | undefined;
}

export interface ProbeResult {
  id: string;
  version: string;
  outdated: boolean;
  /** Null if the app did not answer; `error` then says why. */
  status: number | null;
  latency: number;
  error?: string;
  /** The `Host` that was sent. Older fleets leave it out. */
  host?: string | undefined;
}

export interface AdminMethods {
  stats(request: StatsRequest): FleetStats;
  history(request: HistoryRequest): FleetHistory;
  events(request: EventsRequest): EventPage;
  scale(request: ScaleRequest): ScaleResult;
  drain(request: DrainRequest): DrainResult;
  warm(request: WarmRequest): WarmHold;
  unwarm(request: object): UnwarmResult;
  /** Replaces every container that exists now. It also retries a halted rollout. */
  restart(request: { dryRun?: boolean | undefined }): RestartResult;
  /** Stages the rollout that the deploy with this id is going to begin. */
  planRollout(request: RolloutPlan & { deployId: string }): RolloutPlan;
  rollout(request: RolloutRequest): RolloutResult;
  /** Replaces a schedule of the same name. */
  addSchedule(request: Schedule): ScheduleStats;
  removeSchedule(request: { name: string }): { removed: boolean };
  /** Sends a GET to ready containers, up-to-date ones first. It does not count as their traffic. */
  probe(request: ProbeRequest): ProbeResult[];
}

export type AdminMethod = keyof AdminMethods;
export type AdminRequest<Method extends AdminMethod> = Parameters<AdminMethods[Method]>[0];
export type AdminResult<Method extends AdminMethod> = ReturnType<AdminMethods[Method]>;

/** The Cap'n Web object at `<admin path>/rpc`. `?fleet=` picks the fleet. */
export type AdminRpc = {
  [Method in AdminMethod]: (request: AdminRequest<Method>) => Promise<Outcome<AdminResult<Method>>>;
};

/** What `FLEET_READ_TOKEN` may call. */
export const READ_METHODS: readonly AdminMethod[] = ["stats", "history", "events"];
