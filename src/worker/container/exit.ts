// Reading the platform's account of how a container ended.
import type { Exit } from "../../core/messages.ts";
import { messageOf } from "../../protocol/errors.ts";

/** The platform has no error codes for these, only words. */
const REFUSALS = [
  "there is no container instance that can be provided",
  "requesting too many containers per second",
  "maximum number of running container instances exceeded",
  "throttling the container service",
  "container connection is temporarily unavailable",
];
/** As in "Runtime signalled the container to exit due to a new version rollout: 0". */
const PLATFORM_STOP = /runtime signalled the container to exit.*?(?::\s*(\d+))?\s*$/is;

export const CLEAN_EXIT: Exit = { cause: "crashed", code: 0, message: "the app exited with code 0" };

export function exitFrom(error: unknown): Exit {
  const message = messageOf(error);
  if (REFUSALS.some((words) => message.toLowerCase().includes(words)))
    return { cause: "refused", code: null, message };
  const stop = PLATFORM_STOP.exec(message);
  const stated =
    (error as { exitCode?: unknown } | undefined)?.exitCode ??
    (stop ?? /exit code:? (\d+)/i.exec(message))?.[1];
  if (stop)
    return {
      cause: "crashed",
      code: stated === undefined ? null : Number(stated),
      message,
      byPlatform: true,
    };
  if (stated === undefined) return { cause: "crashed", code: null, message };
  return { cause: "crashed", code: Number(stated), message: `the app exited with code ${stated}` };
}
