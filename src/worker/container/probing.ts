// Asking the app whether it is ready, whether it is alive, and how many jobs it has.
import { DEFAULT_LIVENESS, type Liveness, type ProbeOutcome } from "../../core/keeper/probes.ts";
import { HOUR, SECOND } from "../../protocol/duration.ts";
import { FleetError, messageOf, quote } from "../../protocol/errors.ts";
import { count, duration, type ValueKind } from "../../protocol/values.ts";
import { declaredLength, type ProbeAnswer } from "../wire.ts";
import type { FleetContainer } from "./fleet-container.ts";

export const JOBS_HEADER = "x-fleet-jobs";
const JOBS = count(0, 1_000_000);
const LONGEST_JOBS_BODY = 16 * 1024;
const CHECK_TIMEOUT = 5 * SECOND;
const CHECK_PAUSES = { first: 20, longest: 250 };

export interface CheckContext {
  /** Aborts when the container is no longer starting. */
  signal: AbortSignal;
  /** The app's port, by default `defaultPort`. */
  port(port?: number): Fetcher;
}

/** It is tried again until it neither throws nor gives false, or START_TIMEOUT ends. */
export interface ReadinessCheck {
  // biome-ignore lint/suspicious/noExplicitAny: a check may be written for any subclass
  (container: FleetContainer<any>, context: CheckContext): unknown;
  /** Set by the built-in checks. */
  port?: number | undefined;
  path?: string | undefined;
}

/** Durations are milliseconds, or have a unit. */
export interface LivenessOptions {
  /** Default: 3s. */
  interval?: number | string;
  /** Default: 3s. */
  timeout?: number | string;
  /** Misses in a row after which the container is replaced. Default: 4. */
  failures?: number;
}

/** The `Container` class writes an endpoint as a host and a path. */
function urlOf(endpoint: string): string {
  return `http://${endpoint.startsWith("/") ? "localhost" : ""}${endpoint}`;
}

async function statusOf(app: Fetcher, endpoint: string, timeout: number): Promise<number> {
  const response = await app.fetch(urlOf(endpoint), {
    redirect: "manual",
    signal: AbortSignal.timeout(timeout),
  });
  await response.body?.cancel();
  return response.status;
}

function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}

/** Ready once the port gives any HTTP answer. */
export function portResponding(port: number): ReadinessCheck {
  const check: ReadinessCheck = (container, context) =>
    statusOf(context.port(port), container.pingEndpoint ?? "/", CHECK_TIMEOUT);
  return Object.assign(check, { port });
}

/** Ready once a GET of the path gives 2xx. Liveness probes then ask the same. */
export function isHealthy(given: string, { port }: { port?: number } = {}): ReadinessCheck {
  const path = given.startsWith("/") ? given : `/${given}`;
  const check: ReadinessCheck = async (_, context) => {
    const status = await statusOf(context.port(port), path, CHECK_TIMEOUT);
    if (!isSuccess(status)) throw new Error(`GET ${path} answered ${status}`);
  };
  return Object.assign(check, { port, path });
}

/** Runs the checks side by side until all have passed, or the signal aborts. */
export async function awaitReadiness(
  fields: FleetContainer<unknown>,
  mainPort: number,
  context: CheckContext,
  onFailure: (message: string) => void,
): Promise<void> {
  const checks = [
    ...(fields.readyOn ?? [portResponding(mainPort)]),
    ...(fields.requiredPorts ?? []).map(portResponding),
  ];
  const repeat = async (check: ReadinessCheck): Promise<void> => {
    for (
      let pause = CHECK_PAUSES.first;
      !context.signal.aborted;
      pause = Math.min(pause * 1.2, CHECK_PAUSES.longest)
    ) {
      try {
        if ((await check(fields, context)) !== false) return;
        onFailure("a readiness check gave false");
      } catch (error) {
        onFailure(messageOf(error));
      }
      await scheduler.wait(pause);
    }
  };
  await Promise.all(checks.map(repeat));
}

export function livenessOf({ liveness }: FleetContainer<unknown>): Liveness {
  const read = (key: keyof Liveness, kind: ValueKind<number>): number => {
    const given = (liveness === false ? undefined : liveness?.[key]) ?? DEFAULT_LIVENESS[key];
    const value = kind.read(given, false);
    if (value !== undefined) return value;
    throw new FleetError(
      "invalid_config",
      `liveness.${key} cannot be ${quote(given)}.`,
      `It must be ${kind.range}.`,
    );
  };
  const span = duration(SECOND / 10, HOUR);
  return {
    interval: read("interval", span),
    timeout: read("timeout", span),
    failures: read("failures", count(2, 1000)),
  };
}

export async function probeLiveness(
  fields: FleetContainer<unknown>,
  port: CheckContext["port"],
): Promise<ProbeOutcome> {
  if (fields.liveness === false) return { ok: true, jobs: 0 };
  const health = fields.pingEndpoint === undefined ? fields.readyOn?.find(({ path }) => path) : undefined;
  const endpoint = fields.pingEndpoint ?? health?.path ?? "/";
  const signal = AbortSignal.timeout(livenessOf(fields).timeout);
  try {
    const response = await port(health?.port).fetch(urlOf(endpoint), { redirect: "manual", signal });
    const jobs = await jobsIn(response);
    if (health === undefined || isSuccess(response.status)) return { ok: true, jobs };
    return { ok: false, timedOut: false, message: `GET ${endpoint} answered ${response.status}` };
  } catch (error) {
    const message = signal.aborted ? `GET ${endpoint} timed out` : messageOf(error);
    return { ok: false, timedOut: signal.aborted, message };
  }
}

/** From the `x-fleet-jobs` header, else from a short body such as `{"jobs": 2}`. */
async function jobsIn(response: Response): Promise<number> {
  const { headers } = response;
  const stated = JOBS.read(headers.get(JOBS_HEADER), false);
  // An answer of unknown length may be a stream that never ends.
  const mayBeCount =
    (declaredLength(headers) ?? (headers.get("content-type")?.includes("json") ? 0 : Infinity)) <=
    LONGEST_JOBS_BODY;
  if (stated !== undefined || !mayBeCount) {
    await response.body?.cancel();
    return stated ?? 0;
  }
  const body = await new Response(response.body).text();
  try {
    return JOBS.read(JSON.parse(body).jobs, false) ?? 0;
  } catch {
    return 0;
  }
}

export async function probePath(app: Fetcher, path: string): Promise<ProbeAnswer> {
  const began = Date.now();
  try {
    return { status: await statusOf(app, path, 2 * CHECK_TIMEOUT), latency: Date.now() - began };
  } catch (error) {
    return { status: null, latency: Date.now() - began, error: messageOf(error) };
  }
}
