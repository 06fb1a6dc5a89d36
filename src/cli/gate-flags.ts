// The flags that `gate` and `deploy --gate` share.
import type { InferredOptionTypes, Options } from "yargs";
import type { Conditions } from "../core/gate/conditions.ts";
import type { GateSettings } from "../gate/report.ts";
import { DAY, SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import { LIMITS } from "../protocol/limits.ts";
import { MOST_CONTAINERS } from "../protocol/settings.ts";
import { LATENCY_BOUNDS } from "../protocol/traffic.ts";
import { count, duration, percent, readFlag, type ValueKind } from "../protocol/values.ts";

const DEFAULT_WINDOW = 30 * SECOND;
const flag = (describe: string) => ({ type: "string", requiresArg: true, group: "Gate:", describe }) as const;

export const GATE_OPTIONS = {
  "min-ready": flag("Fewest ready containers. By default the fleet's minimum"),
  "max-utilization": flag("Highest share of slots in use, in percent"),
  "max-error-rate": flag("Highest share of 5xx answers, in percent"),
  "max-p95": flag("Longest 95th percentile of the time to answer"),
  "max-queue": flag("Most requests waiting for a slot"),
  probe: flag("A path that every container must answer with a status under 400"),
  for: flag("How long the conditions must be met (default 30s)"),
  junit: flag("Write the verdict to this file as JUnit XML"),
  report: flag("Write the verdict to this file as JSON"),
} as const satisfies Record<string, Options>;

type GateArgs = InferredOptionTypes<typeof GATE_OPTIONS> & { fleet: string | undefined };

function pattern(range: string, allowed: RegExp): ValueKind<string> {
  return {
    range,
    read: (value) => (allowed.test(String(value)) ? String(value) : undefined),
    format: String,
  };
}

const PATH = pattern("a path such as /health", /^\/(?![/\\])[\x21-\x7e]*$/);
export const VERSION = pattern("a version id, or at least its first 6 characters", /^[\da-z][\da-z-]{5,}$/);
// Latency above the last bucket is not measured, so a limit at or above that bound could never fail.
const P95 = duration(1, (LATENCY_BOUNDS.at(-1) ?? 0) - SECOND);

export function readGateFlags(args: GateArgs, more: Conditions = {}): GateSettings {
  const read = <T>(name: keyof typeof GATE_OPTIONS, kind: ValueKind<T>): T | undefined =>
    args[name] === undefined ? undefined : readFlag(`--${name}`, kind, args[name]);
  const path = read("probe", PATH);
  return {
    fleet: args.fleet,
    window: read("for", duration(0, DAY)) ?? DEFAULT_WINDOW,
    conditions: {
      ...more,
      needsContainer: true,
      ...(path !== undefined && { probe: { path, below: 400 } }),
      minReady: read("min-ready", count(0, MOST_CONTAINERS)),
      maxUtilization: read("max-utilization", percent(200)),
      maxErrorRate: read("max-error-rate", percent()),
      maxP95: read("max-p95", P95),
      maxQueue: read("max-queue", count(0, LIMITS.queueLength)),
    },
  };
}

/** The gate of `deploy`, if one was asked for. */
export function readDeployGate(
  args: GateArgs & { gate: boolean | undefined; wait: boolean },
): GateSettings | undefined {
  if (!args.gate) {
    const given = Object.keys(GATE_OPTIONS).find((name) => args[name as keyof GateArgs] !== undefined);
    if (given === undefined) return undefined;
    throw new FleetError("usage", `--${given} is for the gate.`, "Add --gate, or leave it out.");
  }
  if (!args.wait) throw new FleetError("usage", "--gate has to wait for the fleet.", "Leave out --no-wait.");
  if (args.probe === "none") return readGateFlags({ ...args, probe: undefined });
  // Probe by default. Without traffic, a ready app that fails every request would otherwise pass.
  return readGateFlags(args, { probe: { path: "/", below: 500 } });
}
