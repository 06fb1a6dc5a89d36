// Asking a running app whether it is alive, and how many jobs it has.
import type { ProbeOutcome } from "../../core/keeper/probes.ts";
import { SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";
import { count } from "../../protocol/values.ts";
import { type Contract, declaredLength, type ProbeAnswer } from "../wire.ts";

export const JOBS_HEADER = "x-fleet-jobs";
const JOBS = count(0, 1_000_000);
const LONGEST_JOBS_BODY = 16 * 1024;
const PATH_TIMEOUT = 10 * SECOND;

/** The `Container` class writes an endpoint as a host and a path, so both forms are taken. */
function get(app: Fetcher, endpoint: string, signal: AbortSignal): Promise<Response> {
  return app.fetch(`http://${endpoint.startsWith("/") ? "localhost" : ""}${endpoint}`, {
    redirect: "manual",
    signal,
  });
}

export async function statusOf(app: Fetcher, endpoint: string, timeout: number): Promise<number> {
  const response = await get(app, endpoint, AbortSignal.timeout(timeout));
  await response.body?.cancel();
  return response.status;
}

export async function probeLiveness(
  { probe, liveness }: Contract,
  port: (port: number) => Fetcher,
): Promise<ProbeOutcome> {
  if (probe === null) return { ok: true, jobs: 0 };
  const signal = AbortSignal.timeout(liveness.timeout);
  try {
    const response = await get(port(probe.port), probe.endpoint, signal);
    const jobs = await jobsIn(response);
    if (response.ok || !probe.needsSuccess) return { ok: true, jobs };
    return { ok: false, failure: "status", message: `GET ${probe.endpoint} answered ${response.status}` };
  } catch (error) {
    const message = signal.aborted ? `GET ${probe.endpoint} timed out` : messageOf(error);
    return { ok: false, failure: signal.aborted ? "timeout" : "connection", message };
  }
}

/** From the `x-fleet-jobs` header, else from a short body such as `{"jobs": 2}`. */
async function jobsIn(response: Response): Promise<number> {
  const { headers } = response;
  const stated = JOBS.read(headers.get(JOBS_HEADER), false);
  const length = declaredLength(headers);
  // Anything else of unknown length may be a stream that never ends.
  const isShort =
    length === undefined
      ? /^application\/json/i.test(headers.get("content-type") ?? "")
      : length <= LONGEST_JOBS_BODY;
  if (stated !== undefined || !isShort) {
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
    return { status: await statusOf(app, path, PATH_TIMEOUT), latency: Date.now() - began };
  } catch (error) {
    return { status: null, latency: Date.now() - began, error: messageOf(error) };
  }
}
