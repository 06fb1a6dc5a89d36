// One request to the Worker's public URL, as a client would make it. It carries no token of the fleet.
import { Agent, EnvHttpProxyAgent, request } from "undici";
import { isLoopback } from "../client/address.ts";
import type { WorkerProbe } from "../core/gate/conditions.ts";
import { CONTAINER_HEADER } from "../protocol/admin.ts";
import { messageOf } from "../protocol/errors.ts";

export async function probeWorker(
  url: URL,
  headers: Record<string, string>,
  timeout: number,
  signal: AbortSignal,
): Promise<WorkerProbe> {
  const dispatcher = isLoopback(url) ? new Agent() : new EnvHttpProxyAgent();
  const deadline = AbortSignal.timeout(timeout);
  try {
    const answer = await request(url, { headers, dispatcher, signal: AbortSignal.any([signal, deadline]) });
    // It may be a stream that never ends.
    answer.body.on("error", () => {}).destroy();
    return {
      status: answer.statusCode,
      container: answer.headers[CONTAINER_HEADER]?.toString(),
      isBusy: answer.statusCode === 503 && "retry-after" in answer.headers,
    };
  } catch (error) {
    signal.throwIfAborted();
    return { status: null, error: deadline.aborted ? "it timed out" : messageOf(error) };
  } finally {
    await dispatcher.destroy();
  }
}
