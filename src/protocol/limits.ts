// Bounds on what a fleet accepts and keeps. Each is well above real use.
import { DAY } from "./duration.ts";

export const LIMITS = {
  sessionIdLength: 256,
  /** Sessions with nothing open. Past it, the longest unused are forgotten. */
  rememberedSessions: 100_000,
  queueLength: 10_000,
  schedules: 50,
  adminBodyBytes: 256 * 1024,
  adminNesting: 16,
  /** Calls in one HTTP batch, or under way on one WebSocket. */
  adminCalls: 16,
  /** Calls that wait for news from one coordinator. */
  watchers: 200,
  storedEvents: 10_000,
  recentEvents: 5000,
  history: DAY,
} as const;
