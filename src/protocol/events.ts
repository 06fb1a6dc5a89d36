/** Kept in the coordinator's storage and written to the Worker's log. */
export const LIFECYCLE_EVENTS = [
  "container.created",
  "container.ready",
  "container.unhealthy",
  "container.recovered",
  "container.draining",
  "container.undrained",
  "container.drained",
  "container.scaled-down",
  "container.exited",
  "setting.changed",
  "schedule.changed",
  "warm.changed",
  "rollout.started",
  "rollout.progressed",
  "rollout.paused",
  "rollout.resumed",
  "rollout.halted",
  "rollout.finished",
  "outage.started",
  "outage.ended",
] as const;

/** Kept in memory only, so that traffic costs no storage writes. */
export const TRAFFIC_EVENTS = [
  "session.assigned",
  "session.released",
  "connection.opened",
  "connection.closed",
  "request.rejected",
] as const;

export const EVENT_TYPES = [...LIFECYCLE_EVENTS, ...TRAFFIC_EVENTS] as const;

export type EventType = (typeof EVENT_TYPES)[number];

export interface FleetEvent {
  /** Orders the fleet's events. It grows, but not always by one. */
  seq: number;
  at: number;
  type: EventType;
  reason: string;
  container?: string;
  session?: string;
  /** The container's connections and jobs at that moment. */
  load?: number;
  exitCode?: number;
}

export interface EventFilter {
  containers?: string[] | undefined;
  sessions?: string[] | undefined;
  /** Whole types, or either half of one: `container.ready`, `container` or `ready`. */
  types?: string[] | undefined;
}

export interface EventPage {
  events: FleetEvent[];
  /** Pass this as `after` to go on. */
  cursor: number;
  /** True if more events are ready now. */
  more: boolean;
  /** True if events after the given cursor are no longer kept. */
  skipped: boolean;
}

export function isLifecycleEvent(type: EventType): boolean {
  return (LIFECYCLE_EVENTS as readonly string[]).includes(type);
}

export function isOfType(type: string, wanted: string): boolean {
  return type === wanted || type.split(".").includes(wanted);
}

export function matchesFilter(event: FleetEvent, { containers, sessions, types }: EventFilter): boolean {
  return (
    (!containers?.length || containers.some((id) => id === event.container)) &&
    (!sessions?.length || sessions.some((id) => id === event.session)) &&
    (!types?.length || types.some((wanted) => isOfType(event.type, wanted)))
  );
}
