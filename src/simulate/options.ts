// What can be asked of the simulator. The command's declaration loads this, so it imports nothing heavy.
import type { FleetClient } from "../client/client.ts";
import type { InstanceType } from "../protocol/prices.ts";
import type { RoutingMode, Settings } from "../protocol/settings.ts";

export const PATTERN_NAMES = ["day", "spike", "steady"] as const;
export type PatternName = (typeof PATTERN_NAMES)[number];

export const DATE_ORDERS = ["dmy", "mdy"] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/** What a CSV file does not say about itself. Units are the milliseconds in 1. */
export interface FileFormat {
  columns: { start?: string | undefined; duration?: string | undefined; end?: string | undefined };
  /** Stands in for the duration column, or adds to one that `columns` names. */
  duration?: number | undefined;
  durationUnit?: number | undefined;
  timeUnit?: number | undefined;
  dateOrder?: DateOrder | undefined;
}

export interface SimulateOptions {
  /** Exactly one of `file`, `pattern` and `fleet`. */
  file?: string | undefined;
  format: FileFormat;
  pattern?: PatternName | undefined;
  peak?: number | undefined;
  fleet?: (() => Promise<{ client: FleetClient; name: string }>) | undefined;
  last?: number | undefined;

  settings: Partial<Settings>;
  mode?: RoutingMode | undefined;
  startTime?: number | undefined;
  instance?: InstanceType | undefined;
  compare: boolean;
  tune: boolean;
  maxWaited?: number | undefined;
}
