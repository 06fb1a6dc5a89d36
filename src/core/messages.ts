// What the coordinator, the containers' objects and the gateway tell each other. Orders and reports are
// absolute and numbered, so one that is lost, late or repeated does no harm. Neighbouring releases
// exchange these: add optional fields, and change none.
import { MINUTE } from "../protocol/duration.ts";
import { SETTINGS } from "../protocol/settings.ts";
import type { InstanceSize } from "../protocol/stats.ts";
import type { Traffic } from "../protocol/traffic.ts";

/** How a container is started. */
export interface Launch {
  image?: string | undefined;
  instance?: InstanceSize | undefined;
  entrypoint?: string[] | undefined;
  env: Record<string, string>;
  labels: Record<string, string>;
  enableInternet: boolean;
}

export interface Version {
  /** A digest of `launch`. */
  id: string;
  launch: Launch;
  /** The latest Worker version that asked for it. */
  workerVersion: string | null;
}

export interface Rules {
  maxConnections: number;
  sessionTtl: number;
  startTimeout: number;
  stopGrace: number;
  streamIdleTimeout: number;
  /** Older coordinators leave these out. `withDefaults` fills them in. */
  socketIdleTimeout?: number;
  sessionOverflow?: number;
  sessionDrainTimeout?: number;
  responseHeaderTimeout?: number;
  /** Left out unless the user has set it, because a limit in the class's `liveness` beats the default. */
  unresponsiveTimeout?: number | undefined;
}

export type FullRules = Required<Omit<Rules, "unresponsiveTimeout">> & Rules;

export function withDefaults(rules: Rules): FullRules {
  return {
    responseHeaderTimeout: SETTINGS.responseHeaderTimeout.default,
    socketIdleTimeout: SETTINGS.socketIdleTimeout.default,
    sessionOverflow: SETTINGS.sessionOverflow.default,
    sessionDrainTimeout: SETTINGS.sessionDrainTimeout.default,
    ...rules,
  };
}

export function isSameRules(a: Rules, b: Rules): boolean {
  return (Object.keys({ ...a, ...b }) as (keyof Rules)[]).every((key) => a[key] === b[key]);
}

export interface Orders {
  seq: number;
  /** `stop` waits until the container is empty. Only `kill` cuts connections. */
  want: "serve" | "drain" | "stop" | "kill";
  rules: Rules;
  /** Present until the container has started. */
  start?: Version | undefined;
  /** The container must not start after this moment. */
  startBy: number;
  /** The newest report that the coordinator has applied. */
  acknowledged: number;
  /** How long a change that nobody waits for may go unreported. It grows with the fleet. */
  reportDelay: number;
  /** Requests are waiting: report free slots at once, and let nobody jump the queue. */
  queueing: boolean;
  /** The session that owned it and has been released. That session's next request is for another container. */
  released?: string | undefined;
  /** The coordinator has no such container, or no longer. */
  forgotten: boolean;
}

/** If it hears nothing from its coordinator for this long, an empty container stops itself. */
export const ORPHAN_TIMEOUT = 10 * MINUTE;

/** A container reports at least once in this many report delays. */
export const DELAYS_PER_HEARTBEAT = 5;

export interface Exit {
  /**
   * `stopped`: as ordered. `crashed`: by itself. `refused`: the platform would not start it.
   * `vanished`: it was gone when its object came back.
   */
  cause: "stopped" | "crashed" | "refused" | "never-ready" | "unhealthy" | "vanished";
  code: number | null;
  message: string;
  /** The platform stopped it, as before a host restarts. */
  byPlatform?: boolean;
}

export interface Activity {
  seq: number;
  at: number;
  /** `session.released` says that a sticky session has ended. */
  type: "connection.opened" | "connection.closed" | "session.released";
  session: string | undefined;
  load: number;
  reason: string;
}

export interface Details {
  image: string | null;
  instance: InstanceSize | null;
  location: string | null;
  labels: Record<string, string>;
}

/** Who sent some requests. */
export interface Clients {
  /** Different sessions or, for requests without one, different addresses. It stops at ten. */
  distinct: number;
  /** How many of the requests had no session. */
  anonymous: number;
}

export interface Report {
  id: string;
  seq: number;
  /** By the container's clock, which is the one that tickets expire by. */
  at: number;
  /** The newest orders that it has obeyed. */
  obeyed: number;
  phase: "new" | "starting" | "ready" | "draining" | "stopping" | "stopped";
  connections: number;
  jobs: number;
  idleSince: number | null;
  /**
   * Every named session that it would admit without a ticket, with the moment it went idle, or null if it
   * has something open. Such a session gets onto this list only through a ticket. A sticky session is listed
   * from each use until the coordinator has heard of that use.
   */
  sessions: [session: string, idleSince: number | null][];
  /** How many sticky sessions it has, and how many slots it keeps free for them. */
  sticky?: { sessions: number; reserved: number } | undefined;
  /** Tickets that were presented, whether admitted or refused. */
  tickets: number[];
  missedProbes: number;
  /** While it misses probes: whether the app sends nothing at all, and whether it has been unready for too long. */
  unready?: { isSilent: boolean; isOverdue: boolean } | undefined;
  /** Requests in a row that got a 5xx, and of those, in a row that the app never answered. */
  failing: { responses: number; connections: number; clients?: Clients };
  /** Present if requests have been waiting for some seconds, and the app has answered none in that time. */
  stalled?: { duration: number; clients: Clients } | undefined;
  traffic: Traffic;
  activity: Activity[];
  details: Details | null;
  exit: Exit | null;
}

/** The coordinator's promise of one slot. */
export interface Ticket {
  id: number;
  expiresAt: number;
}

/** What a request shows to a container. With no ticket, it came by a cached route. */
export interface Pass {
  session?: string | undefined;
  ticket?: Ticket | undefined;
  /** The keys of all the sticky sessions that it carries. If present, ids in the app's answer begin new ones. */
  sticky?: string[] | undefined;
  /** If `session` is named by a cookie: when this container handed that out. */
  cookieIssuedAt?: number | undefined;
  /** Whether the answer hands out a cookie. */
  getsCookie?: boolean | undefined;
  /** Whether its method is one that changes things, and so may start a job. */
  isWrite?: boolean | undefined;
}

export interface PlacementRequest {
  session?: string | undefined;
  /** How long it has waited already, if a container turned it away. */
  waited?: number | undefined;
  /** The container that last turned it away. */
  refusedBy?: string | undefined;
  /** A browser sends a CORS preflight without the headers and cookies that would name its session. */
  isPreflight?: boolean | undefined;
}

export type RejectionCode =
  "fleet_full" | "queue_full" | "no_capacity" | "start_failed" | "session_full" | "session_required";

export interface Rejection {
  rejected: RejectionCode;
  message: string;
  retryAfter: number;
}

export type Placement =
  | {
      container: string;
      ticket: Ticket;
      /** For a request without a session: containers that may take its successors. */
      routes?: string[] | undefined;
    }
  | Rejection
  /** For a sticky session that no container has. No client sees this. */
  | { rejected: "session_unknown" };

export function containerId(number: number): string {
  return `container-${number}`;
}

export function containerNumber(id: string): number | undefined {
  const digits = /^container-([1-9]\d*)$/.exec(id)?.[1];
  return digits === undefined ? undefined : Number(digits);
}
