import { DAY } from "../protocol/duration.ts";
import type { Settings } from "../protocol/settings.ts";
import type { InstanceSize } from "../protocol/stats.ts";

/** One call, request or job, which takes one slot. Both are whole milliseconds. */
export interface Session {
  start: number;
  duration: number;
}

/** Sessions in order of arrival, the first at zero. */
export interface Workload {
  sessions: Session[];
  /** When the last one ends, if none has to wait. */
  span: number;
}

/** A workload, and what its origin knows besides. */
export interface Source {
  name: string;
  workload: Workload;
  /** What the reader should know before trusting the result. */
  notes: string[];
  settings?: Settings | undefined;
  startTime?: number | undefined;
  instance?: InstanceSize | undefined;
}

/** The fleet ticks every second, so a stray date would otherwise take hours to replay. */
export const LONGEST_SPAN = 32 * DAY;

export function toWorkload(unordered: readonly Session[]): Workload {
  const first = unordered.reduce((earliest, { start }) => Math.min(earliest, start), Infinity);
  const sessions = unordered
    .map(({ start, duration }) => ({ start: Math.round(start - first), duration: Math.round(duration) }))
    .sort((a, b) => a.start - b.start || a.duration - b.duration);
  return {
    sessions,
    span: sessions.reduce((end, { start, duration }) => Math.max(end, start + duration), 0),
  };
}
