import { DAY, HOUR, MINUTE, SECOND } from "./duration.ts";
import { FleetError, quote } from "./errors.ts";
import { count, duration, oneOf, orAuto, type ValueKind } from "./values.ts";

export type RoutingMode = "autoscale" | "pool" | "session" | "shared";

/** A fleet's settings. Durations are in milliseconds. */
export interface Settings {
  routingMode: RoutingMode;
  minContainers: number;
  maxContainers: number;
  maxConnectionsPerContainer: number;
  targetConnectionsPerContainer: number;
  scaleDownIdleTime: number;
  headroom: number | "auto";
  containerPoolSize: number;
  sessionTtl: number;
  queueTimeout: number | "auto";
  startTimeout: number;
  stopGrace: number;
  streamIdleTimeout: number;
  socketIdleTimeout: number;
  sessionAffinity: "none" | "cookie";
  sessionOverflow: number;
  sessionDrainTimeout: number;
  responseHeaderTimeout: number;
  unresponsiveTimeout: number;
  drainTimeout: number;
  maxContainerAge: number;
}

export type SettingKey = keyof Settings;
/** Settings as they are written: a number may be a string, and a duration may have a unit. */
export type SettingsInput = { [Key in SettingKey]?: Settings[Key] | string };
export type SettingSource = "override" | "code" | "var" | "default";

export interface SettingSpec<T> {
  variable: string;
  /** The flag of `fleetctl scale`, if the setting can change without a deploy. */
  flag?: string;
  kind: ValueKind<T>;
  default: T;
  summary: string;
  /** The modes that ignore it. `scale` warns "--flag has no effect in this mode, " followed by the text. */
  unusedIn?: Partial<Record<RoutingMode, string>>;
}

export const MOST_CONTAINERS = 10_000;

const FIXED_SIZE = { pool: "where --pool-size sets the size", shared: "where there is one container" };
const FOLLOWS_LOAD = "where the size follows the load between --min and --max";

export const SETTINGS: { readonly [Key in SettingKey]: SettingSpec<Settings[Key]> } = {
  routingMode: {
    variable: "ROUTING_MODE",
    kind: oneOf("autoscale", "pool", "session", "shared"),
    default: "autoscale",
    summary: "How sessions are given containers",
  },
  minContainers: {
    variable: "MIN_CONTAINERS",
    flag: "min",
    kind: count(0, MOST_CONTAINERS),
    default: 2,
    summary: "Containers kept running with no traffic",
    unusedIn: FIXED_SIZE,
  },
  maxContainers: {
    variable: "MAX_CONTAINERS",
    flag: "max",
    kind: count(0, MOST_CONTAINERS),
    default: 20,
    summary: "Most containers at once, in any state. 0 drains the fleet and keeps it stopped",
    unusedIn: { shared: "except to limit how many old containers may drain beside the one that serves" },
  },
  maxConnectionsPerContainer: {
    variable: "MAX_CONNECTIONS_PER_CONTAINER",
    flag: "max-connections",
    kind: count(1, 10_000),
    default: 10,
    summary: "WebSockets, requests and jobs that one container takes at once",
  },
  targetConnectionsPerContainer: {
    variable: "TARGET_CONNECTIONS_PER_CONTAINER",
    flag: "target-connections",
    kind: count(0, 10_000),
    default: 0,
    summary: "The load on each container at which the fleet grows, or 0 to grow only when they are full",
    unusedIn: { ...FIXED_SIZE, session: "where each session has a container" },
  },
  scaleDownIdleTime: {
    variable: "SCALE_DOWN_IDLE_TIME",
    flag: "idle",
    kind: duration(0, 7 * DAY),
    default: 10 * MINUTE,
    summary: "How long a surplus container stays empty before it stops",
    unusedIn: FIXED_SIZE,
  },
  headroom: {
    variable: "HEADROOM",
    flag: "headroom",
    kind: orAuto(count(0, 100_000)),
    default: 0,
    summary: "Free slots kept ready",
    unusedIn: FIXED_SIZE,
  },
  containerPoolSize: {
    variable: "CONTAINER_POOL_SIZE",
    flag: "pool-size",
    kind: count(1, MOST_CONTAINERS),
    default: 5,
    summary: "Containers in pool mode",
    unusedIn: { autoscale: FOLLOWS_LOAD, session: FOLLOWS_LOAD, shared: FIXED_SIZE.shared },
  },
  sessionTtl: {
    variable: "SESSION_TTL",
    flag: "session-ttl",
    kind: duration(0, 30 * DAY),
    default: 5 * MINUTE,
    summary: "How long a session with nothing open is remembered",
  },
  queueTimeout: {
    variable: "QUEUE_TIMEOUT",
    flag: "queue-timeout",
    kind: orAuto(duration(0, 10 * MINUTE)),
    default: "auto",
    summary: "How long a request waits in a full fleet",
  },
  startTimeout: {
    variable: "START_TIMEOUT",
    flag: "start-timeout",
    kind: duration(SECOND, 15 * MINUTE),
    default: 2 * MINUTE,
    summary: "How long a container may take to become ready",
  },
  stopGrace: {
    variable: "STOP_GRACE",
    flag: "stop-grace",
    kind: duration(0, HOUR),
    default: 10 * SECOND,
    summary: "Time between SIGTERM and a forced stop",
  },
  streamIdleTimeout: {
    variable: "STREAM_IDLE_TIMEOUT",
    flag: "stream-idle",
    kind: duration(0, DAY),
    default: 15 * MINUTE,
    summary: "How long an HTTP exchange may move no byte, or 0 for no limit",
  },
  socketIdleTimeout: {
    variable: "SOCKET_IDLE_TIMEOUT",
    flag: "socket-idle",
    kind: duration(0, 7 * DAY),
    default: 0,
    summary: "How long a WebSocket may carry no message, or 0 for no limit",
  },
  sessionAffinity: {
    variable: "SESSION_AFFINITY",
    kind: oneOf("none", "cookie"),
    default: "none",
    summary: "Whether a cookie keeps each browser on one container",
  },
  sessionOverflow: {
    variable: "SESSION_OVERFLOW",
    flag: "session-overflow",
    kind: count(1, 1000),
    default: 2,
    summary: "How many times the cap a container takes, to keep its sessions together",
  },
  sessionDrainTimeout: {
    variable: "SESSION_DRAIN_TIMEOUT",
    flag: "session-drain-timeout",
    kind: duration(0, 30 * DAY),
    default: HOUR,
    summary: "How long a draining container waits for its sticky sessions",
    unusedIn: { session: "which has no sticky sessions" },
  },
  responseHeaderTimeout: {
    variable: "RESPONSE_HEADER_TIMEOUT",
    flag: "response-header-timeout",
    kind: duration(0, DAY),
    default: 0,
    summary: "How long the app may take to begin its answer, or 0 for no limit",
  },
  unresponsiveTimeout: {
    variable: "UNRESPONSIVE_TIMEOUT",
    flag: "unresponsive-timeout",
    kind: duration(SECOND, DAY),
    default: 2 * MINUTE,
    summary: "How long an app may be silent before its container is destroyed",
  },
  drainTimeout: {
    variable: "DRAIN_TIMEOUT",
    flag: "drain-timeout",
    kind: duration(0, 30 * DAY),
    default: 0,
    summary: "How long a drain or a rollout waits before it cuts connections, or 0 for no limit",
  },
  maxContainerAge: {
    variable: "MAX_CONTAINER_AGE",
    flag: "max-age",
    kind: duration(0, 365 * DAY),
    default: 0,
    summary: "How long a container serves before it is replaced, or 0 for no limit",
  },
};

export const SETTING_KEYS = Object.keys(SETTINGS) as SettingKey[];

/** The load on each container at which the fleet grows. */
export function targetConnections(settings: Settings): number {
  const { routingMode, targetConnectionsPerContainer: target, maxConnectionsPerContainer: cap } = settings;
  return routingMode === "autoscale" && target > 0 ? Math.min(target, cap) : cap;
}

export function isSettingKey(key: string): key is SettingKey {
  return Object.hasOwn(SETTINGS, key);
}

export function formatSetting<Key extends SettingKey>(key: Key, value: Settings[Key]): string {
  return SETTINGS[key].kind.format(value);
}

/** Reads every given setting, or throws an error that names the setting, the value and the range. */
export function readSettings(input: Record<string, unknown>, from: "flags" | "data"): Partial<Settings> {
  const settings: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(input)) {
    if (value === undefined) continue;
    if (!isSettingKey(key)) {
      const hint = `The settings are ${SETTING_KEYS.join(", ")}.`;
      throw new FleetError("invalid_setting", `There is no setting ${quote(key)}.`, hint);
    }
    const { variable, flag, kind } = SETTINGS[key];
    settings[key] = kind.read(value, from === "flags");
    if (settings[key] === undefined) {
      const name = from === "flags" ? `--${flag} (${variable})` : variable;
      throw new FleetError(
        "invalid_setting",
        `${name} cannot be ${quote(value)}.`,
        `It must be ${kind.range}.`,
      );
    }
  }
  return settings as Partial<Settings>;
}

/** Picks the settings out of a Worker's vars. `EU_MIN_CONTAINERS` beats `MIN_CONTAINERS` for the fleet `eu`. */
export function settingsInVars(vars: Record<string, unknown>, fleet?: string): Record<string, unknown> {
  const prefix = fleet === undefined ? "" : `${fleet.toUpperCase().replaceAll("-", "_")}_`;
  return Object.fromEntries(
    SETTING_KEYS.map((key) => [key, vars[prefix + SETTINGS[key].variable] ?? vars[SETTINGS[key].variable]]),
  );
}

export type SettingLayers = Record<Exclude<SettingSource, "default">, Partial<Settings>>;

export interface ResolvedSettings {
  values: Settings;
  sources: Record<SettingKey, SettingSource>;
}

export function resolveSettings(layers: Partial<SettingLayers>): ResolvedSettings {
  const values: Record<string, unknown> = {};
  const sources: Record<string, SettingSource> = {};
  for (const key of SETTING_KEYS) {
    const source = (["override", "code", "var"] as const).find((name) => layers[name]?.[key] !== undefined);
    values[key] = source ? layers[source]?.[key] : SETTINGS[key].default;
    sources[key] = source ?? "default";
  }
  // A default minimum is lowered to the maximum, so that MAX_CONTAINERS=1 is valid by itself.
  const floor = values.routingMode === "pool" ? "containerPoolSize" : "minContainers";
  if (sources[floor] === "default")
    values[floor] = Math.min(SETTINGS[floor].default, Number(values.maxContainers));
  return { values, sources } as unknown as ResolvedSettings;
}

/** The first way in which settings that are each valid contradict one another. */
export function findContradiction(settings: Settings, maxInstances?: number): FleetError | undefined {
  // A maximum of 0 stops the fleet, and leaves its minimum as it is for when it starts again.
  if (settings.routingMode === "shared" || settings.maxContainers === 0) return undefined;
  const floor = settings.routingMode === "pool" ? "containerPoolSize" : "minContainers";
  const { variable, flag } = SETTINGS[floor];
  if (settings[floor] > settings.maxContainers) {
    return new FleetError(
      "invalid_setting",
      `${variable} (${settings[floor]}) cannot be above MAX_CONTAINERS (${settings.maxContainers}).`,
      `Give --${flag} at most ${settings.maxContainers}, or --max at least ${settings[floor]}.`,
    );
  }
  return aboveMaxInstances(variable, settings[floor], maxInstances);
}

export function aboveMaxInstances(
  name: string,
  value: number,
  maxInstances?: number,
): FleetError | undefined {
  if (maxInstances === undefined || value <= maxInstances) return undefined;
  return new FleetError(
    "invalid_setting",
    `${name} (${value}) cannot be above the application's max_instances (${maxInstances}).`,
    "Raise max_instances in the wrangler config and run `fleetctl deploy`.",
  );
}
