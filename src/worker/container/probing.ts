// Asking a running app whether it is alive, and how many jobs it has.
import type { ProbeOutcome } from "../../core/container/probes.ts";
import { SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";
import { count } from "../../protocol/values.ts";
import { type Contract, declaredLength, type ProbeAnswer } from "../wire.ts";
import type { AppClient } from "./http/client.ts";

export const JOBS_HEADER = "x-fleet-jobs";
/** In a 202, the id of the job that it starts. In a probe's answer, the ids of all that run. */
export const JOB_HEADER = "x-fleet-job";
export const JOB_IDS_HEADER = "x-fleet-job-ids";
const JOBS = count(0, 1_000_000);
const LONGEST_JOBS_BODY = 16 * 1024;
const PATH_TIMEOUT = 10 * SECOND;

/** What apps answer to a host that they do not know, to plain HTTP, or to a caller with no credentials. */
const TURNED_AWAY = [301, 302, 307, 308, 400, 401, 403, 421];

export interface Probe {
  host: string;
  path: string;
  headers: Record<string, string>;
}

/** The `Container` class writes an endpoint as a host and a path, so both forms are taken. */
export function probeOf(endpoint: string, { host, ...headers }: Record<string, string> = {}): Probe {
  const [, named, path] = /^([^/]*)(.*)$/s.exec(endpoint) ?? [];
  return { host: host ?? (named || "localhost"), path: path || "/", headers };
}

/** `outcome` is what became of it, such as "got no answer". */
export function describeProbe({ host, path }: Probe, outcome: string): string {
  return `GET ${path} ${outcome} (Host: ${host})`;
}

export function describeStatus(probe: Probe, status: number): string {
  const hint = ". If the app expects another Host or other headers, set probeHeaders in the container class";
  return describeProbe(probe, `answered ${status}`) + (TURNED_AWAY.includes(status) ? hint : "");
}

/** The runtime takes the `Host` from the URL, and ignores a header of that name. */
async function get(app: AppClient, { host, path, headers }: Probe, signal: AbortSignal): Promise<Response> {
  const url = `http://${host}${path}`;
  const response = await app.send({ url, method: "GET", headers: new Headers(headers), signal });
  // The body is read or cancelled next, and either can leave the connection open.
  app.finished(response.headers.get("connection"));
  return response;
}

export async function statusOf(app: AppClient, probe: Probe, timeout: number): Promise<number> {
  const response = await get(app, probe, AbortSignal.timeout(timeout));
  await response.body?.cancel();
  return response.status;
}

export async function probeLiveness(
  { probe: target, probeHeaders, liveness }: Contract,
  port: (port: number) => AppClient,
): Promise<ProbeOutcome> {
  if (target === null) return { ok: true, jobs: 0 };
  const probe = probeOf(target.endpoint, probeHeaders);
  const signal = AbortSignal.timeout(liveness.timeout);
  try {
    const response = await get(port(target.port), probe, signal);
    const jobs = await jobsIn(response);
    if (response.ok || !target.needsSuccess) return { ok: true, ...jobs };
    return {
      ok: false,
      failure: "status",
      message: `GET ${probe.path} answered ${response.status}`,
      ...jobs,
    };
  } catch (error) {
    const message = signal.aborted ? `GET ${probe.path} timed out` : messageOf(error);
    return { ok: false, failure: signal.aborted ? "timeout" : "connection", message };
  }
}

/** From the headers, else from a short body such as `{"jobs": 2}`. */
async function jobsIn(response: Response): Promise<Pick<ProbeOutcome, "jobs" | "jobIds">> {
  const { headers } = response;
  const jobIds = headers
    .get(JOB_IDS_HEADER)
    ?.split(",")
    .map((id) => id.trim())
    .filter(Boolean);
  const stated = JOBS.read(headers.get(JOBS_HEADER), false) ?? jobIds?.length;
  const length = declaredLength(headers);
  // Anything else of unknown length may be a stream that never ends.
  const isShort =
    length === undefined
      ? /^application\/json/i.test(headers.get("content-type") ?? "")
      : length <= LONGEST_JOBS_BODY;
  if (stated !== undefined || !isShort) {
    await response.body?.cancel();
    return { jobs: stated, jobIds };
  }
  const body = await new Response(response.body).text();
  try {
    return { jobs: JOBS.read(JSON.parse(body).jobs, false) };
  } catch {
    return {};
  }
}

export async function probePath(app: AppClient, probe: Probe): Promise<ProbeAnswer> {
  const { host } = probe;
  const began = Date.now();
  try {
    return { host, status: await statusOf(app, probe, PATH_TIMEOUT), latency: Date.now() - began };
  } catch (error) {
    return { host, status: null, latency: Date.now() - began, error: messageOf(error) };
  }
}
