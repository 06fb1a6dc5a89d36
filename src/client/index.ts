export type {
  DrainedContainer,
  DrainRequest,
  DrainResult,
  EventsRequest,
  HistoryRequest,
  ProbeRequest,
  ProbeResult,
  RestartResult,
  RolloutResult,
  ScaleRequest,
  ScaleResult,
  SettingChange,
  UnwarmResult,
  WarmRequest,
} from "../protocol/admin.ts";
export { type ErrorCode, FleetError } from "../protocol/errors.ts";
export type { EventFilter, EventPage, EventType, FleetEvent } from "../protocol/events.ts";
export type {
  RoutingMode,
  SettingKey,
  SettingSource,
  Settings,
  SettingsInput,
} from "../protocol/settings.ts";
export type {
  RolloutPlan,
  Side,
  StagingStats,
  StepCheck,
  StepGate,
  StepReport,
} from "../protocol/staging.ts";
export type * from "../protocol/stats.ts";
export { latencyPercentile, type Traffic, trafficSince } from "../protocol/traffic.ts";
export {
  type CallOptions,
  FleetClient,
  type FleetClientOptions,
  type RolloutTarget,
  type TailOptions,
  type WaitOptions,
} from "./client.ts";
export type { FollowOptions } from "./follow.ts";
