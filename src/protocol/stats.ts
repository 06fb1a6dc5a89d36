// What a fleet says about itself. Times are milliseconds, moments are milliseconds since 1970.
import type { SettingKey, SettingSource, Settings } from "./settings.ts";
import type { StagingStats } from "./staging.ts";
import type { Traffic } from "./traffic.ts";

export type ContainerState = "starting" | "ready" | "draining" | "stopping";

export type InstanceSize = string | { vcpu: number; memoryMib: number; diskMb: number };

export interface ContainerStats {
  id: string;
  state: ContainerState;
  /** Why it is in that state. */
  reason: string;
  /** Open WebSockets and unfinished requests. */
  connections: number;
  /** Background jobs that the app says it is running. */
  jobs: number;
  /** Slots promised to requests that have not arrived yet, and to sticky sessions between two requests. */
  reserved: number;
  /** Sessions whose state is in its memory. It is not stopped for being idle while it has any. */
  stickySessions?: number;
  /** Connections and jobs, in percent of the cap. Sessions that stay together can take it above 100. */
  utilization: number;
  /** False while it misses probes or its object does not answer. */
  healthy: boolean;
  createdAt: number;
  readyAt: number | null;
  /** When it last became empty, or null while it has work. */
  idleSince: number | null;
  /** Identifies the image and start options that it runs. */
  version: string;
  /** True if a rollout or restart is going to replace it. */
  outdated: boolean;
  image: string | null;
  instance: InstanceSize | null;
  location: string | null;
  labels: Record<string, string>;
  /** In `session` mode, the session that owns it, or null for a warm spare. */
  session: string | null;
  /** Counts from zero again when the container's object restarts. */
  traffic: Traffic;
}

export interface Decision {
  at: number;
  action: "scale-up" | "scale-down" | "replace" | "hold";
  reason: string;
}

/** Why containers are failing to start or to stay up. Gone once one runs steadily. */
export interface StartTrouble {
  /** `capacity`: the platform refused. `crash`: the app exited, hung or never answered. */
  kind: "capacity" | "crash";
  message: string;
  exitCode: number | null;
  /** Failed attempts in a row. Starts that fail together count once. */
  failures: number;
  crashLoop: boolean;
  retryAt: number;
}

/** A container that had been ready, and then exited or hung without being told to stop. */
export interface Crash {
  container: string;
  version: string;
  at: number;
  message: string;
  exitCode: number | null;
}

export interface RolloutStats {
  /**
   * `canary`: one new container is being tested. `rolling`: the rest are being replaced, or a step is under way.
   * `finishing`: new sessions get new containers, and old ones are finishing theirs.
   * `halted`: the new version failed, and the old one serves.
   */
  phase: "canary" | "rolling" | "finishing" | "halted";
  from: string;
  to: string;
  startedAt: number;
  /** Ready containers on the new version. */
  updated: number;
  /** Containers still to go, in any state. */
  outdated: number;
  /** How far the fleet may go above MAX_CONTAINERS meanwhile. */
  surge: number;
  reason: string;
  /** The exit code that halted it. */
  exitCode: number | null;
}

export interface Schedule {
  name: string;
  /** The minimum while it is active. */
  min: number;
  /** When it begins: five cron fields, read in `timeZone`. */
  cron: string;
  duration: number;
  timeZone: string;
}

export interface ScheduleStats extends Schedule {
  activeUntil: number | null;
  nextStart: number | null;
}

export interface WarmHold {
  count: number;
  until: number;
}

export interface Problem {
  /**
   * `setting_ignored`, `settings_conflict`: a value is wrong, or contradicts another.
   * `class_field_ignored`: part of the container class has no effect.
   * `class_unusable`: no container can be started from this Worker version's class.
   * `deploy_under_way`: the class cannot be read until a deploy has reached every Durable Object.
   * `shared_outage`: most containers fail their probes together, and are not being replaced.
   */
  code:
    | "setting_ignored"
    | "settings_conflict"
    | "class_field_ignored"
    | "class_unusable"
    | "deploy_under_way"
    | "shared_outage";
  message: string;
}

export interface FleetStats {
  fleet: string;
  /** Every fleet of this Worker. */
  fleets: string[];
  /** The coordinator's clock. Ages should be measured against this. */
  now: number;
  /** Grows whenever something here may have changed. */
  revision: number;
  /** The release of cf-fleetctl that the coordinator runs. */
  release: string;
  /** The Worker version that the coordinator runs, if the Worker has a version_metadata binding. */
  workerVersion: string | null;
  /** The Worker version that answered this call. It can be ahead of `workerVersion` after a deploy. */
  gatewayVersion: string | null;
  /** The container version that new containers get. */
  version: string | null;

  totalContainers: number;
  totalConnections: number;
  totalJobs: number;
  counts: Record<ContainerState, number>;
  /** Slots in ready containers. A slot is a connection or a job; in `session` mode, a container. */
  capacity: number;
  /** Used slots in ready containers, in percent of `capacity`. */
  utilization: number;
  /** In `session` mode: ready containers without a session, and containers with one. */
  warm: number;
  assigned: number;
  /** Sessions that are open or remembered. */
  sessions: number;
  /** Of those, the ones that the app issued or that a cookie names. A fleet on an older release leaves it out. */
  stickySessions?: number;
  containers: ContainerStats[];
  queue: { length: number; oldestWait: number; timeout: number };
  /** The size that the fleet is heading for. `minimum` includes schedules and a warm hold. */
  target: { containers: number; minimum: number; headroom: number; reason: string };

  config: Settings;
  sources: Record<SettingKey, SettingSource>;
  /** Under `default` the platform chooses the image. Null until the container class has been read. */
  schedulingPolicy?: "default" | "durable_object" | null;
  /** The platform's cap under the `default` scheduling policy. */
  maxInstances: number | null;
  /** Settings that were ignored or overruled, and why. */
  warnings: string[];
  /** The same warnings, each with a code for programs. A fleet on an older release leaves it out. */
  problems?: Problem[];
  hold: WarmHold | null;
  schedules: ScheduleStats[];

  lastDecision: Decision | null;
  trouble: StartTrouble | null;
  /** The latest of the last ten minutes, oldest first. A restart of the coordinator forgets them. */
  crashes?: Crash[];
  rollout: RolloutStats | null;
  /** The latest staged rollout, also after its end. A fleet on an older release leaves it out. */
  staging?: StagingStats | null;
  /** How long starts have recently taken. */
  startTime: number | null;
  /** Time since the coordinator's clock last made it look over the fleet. Null before the first time. */
  lastTickAge: number | null;

  /** These count from zero again when the coordinator restarts. */
  traffic: Traffic;
  counters: { placed: number; waited: number; rejected: number; started: number; failed: number };
}

/** The fleet over one interval, which ends at `at`. */
export interface HistorySample {
  at: number;
  /** Connections and jobs: the highest in the interval. */
  connections: number;
  containers: number;
  ready: number;
  queued: number;
  /** Requests answered, with WebSocket upgrades. */
  requests: number;
  /** Of those, how many got a 5xx. Requests that the queue turned away count in both. */
  errors: number;
  p95: number | null;
  /** Connections that the coordinator placed. */
  placed: number;
}

export interface FleetHistory {
  interval: number;
  /** Oldest first. A fleet at zero records nothing, so there can be gaps. */
  samples: HistorySample[];
}
