// What the code behind `FleetContainer` reads from the user's subclass. The class documents each field.
import type { Exit } from "../../core/messages.ts";
import type { InstanceSize } from "../../protocol/stats.ts";

export interface StopParams {
  /** Null if the container never ran, or its end was not seen. */
  exitCode: number | null;
  /** `runtime_signal` if a signal ended the app, as the `Container` class has it. */
  reason: "exit" | "runtime_signal";
  cause: Exit["cause"];
  message: string;
}

export interface ContainerStatus {
  /** `running` while it starts, and `healthy` once it is ready. */
  status: "running" | "healthy" | "stopping" | "stopped" | "stopped_with_code";
  lastChange: number;
  exitCode?: number;
}

/** Durations are milliseconds, or have a unit. */
export interface LivenessOptions {
  /** Default: 3s. */
  interval?: number | string;
  /** Default: 3s. */
  timeout?: number | string;
  /** Misses in a row after which the fleet gives up on the container. `UNRESPONSIVE_TIMEOUT` beats it, if that is set. */
  failures?: number;
}

export interface CheckContext {
  /** Aborts when the container is no longer starting. */
  signal: AbortSignal;
  /** The app's port, by default `defaultPort`. */
  port(port?: number): Fetcher;
  /** The `probeHeaders` of the version that is starting, with their names in lower case. */
  headers?: Record<string, string> | undefined;
}

// biome-ignore lint/suspicious/noExplicitAny: the built-in checks must mix with those written for any subclass
export interface Check<Subclass = any> {
  (container: Subclass, context: CheckContext): unknown;
  /** Set by the built-in checks. */
  port?: number | undefined;
  path?: string | undefined;
}

export interface Fields {
  readonly containerId: string;
  defaultPort?: number;
  requiredPorts?: number[];
  readyOn?: Check[];
  pingEndpoint?: string;
  probeHeaders?: Record<string, string>;
  liveness?: LivenessOptions | false;
  resendSafeRequests?: boolean;
  image?: string;
  instance?: InstanceSize;
  entrypoint?: string[];
  envVars: Record<string, unknown>;
  labels: Record<string, string>;
  enableInternet: boolean;
  sleepAfter?: unknown;
  onStart(): void | Promise<void>;
  onStop(params: StopParams): void | Promise<void>;
  onError(error: unknown): unknown;
  interceptOutbound(container: Container): void | Promise<void>;
}
