// Bounds on what a fleet accepts and keeps. Each is well above real use.
import { DAY } from "./duration.ts";

export const LIMITS = {
  sessionIdLength: 256,
  /** Sessions with nothing open. Past it, the longest unused are forgotten. */
  rememberedSessions: 100_000,
  /** Sticky sessions with nothing open, in one container. Past it, the longest unused end. */
  idleStickySessions: 10_000,
  /** Sessions whose container one gateway remembers. */
  cachedRoutes: 10_000,
  queueLength: 10_000,
  /** Waiting requests of one session. */
  sessionQueueLength: 5000,
  /** WebSocket messages that one container's object keeps for readers who are behind. */
  socketBacklogBytes: 32 * 1024 * 1024,
  schedules: 50,
  adminBodyBytes: 256 * 1024,
  adminNesting: 16,
  /** Calls in one HTTP batch, or under way on one WebSocket. */
  adminCalls: 16,
  /** Answers on one admin WebSocket that its client has not read. */
  adminBacklogBytes: 8 * 1024 * 1024,
  /** Calls that wait for news from one coordinator. */
  watchers: 200,
  storedEvents: 10_000,
  recentEvents: 5000,
  history: DAY,
} as const;
