// What a container's exit says about its image.
import type { Exit } from "../../messages.ts";
import { isSteady } from "./backoff.ts";
import type { TrackedContainer } from "./tracked-container.ts";

/**
 * `expected`: it was told to stop, or the platform took it away.
 * `finished`: the app did its work and exited with 0.
 * `failed`: the next start should wait, but nothing points to the image.
 * `crashed`: the app is to blame.
 */
export type Verdict = "expected" | "finished" | "failed" | "crashed";

export function judgeExit(
  container: TrackedContainer,
  { cause, code, byPlatform }: Exit,
  now: number,
): Verdict {
  const { record, report, placedAt } = container;
  if (cause === "stopped" || record.drainCause !== null) return "expected";
  // Without a backoff, a Durable Object that resets during every start would get new containers without end.
  if (cause === "vanished" || byPlatform) return record.state === "starting" ? "failed" : "expected";
  if (cause === "never-ready" || cause === "unhealthy") return "crashed";
  if (code !== 0) return code === null ? "failed" : "crashed";
  const hasWorked =
    record.owner !== null || placedAt > record.createdAt || (report?.traffic.requests ?? 0) > 0;
  return hasWorked || isSteady(container, now) ? "finished" : "failed";
}
