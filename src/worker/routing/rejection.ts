// The answers that a client gets from the fleet itself, and not from the app.
import type { RejectionCode } from "../../core/messages.ts";
import { CONTAINER_HEADER } from "../../protocol/admin.ts";
import { SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";

export type NoContainerCode =
  RejectionCode | "session_invalid" | "request_aborted" | "coordinator_unavailable" | "container_lost";

/** A request got no container. The app has not seen it. */
export class NoContainerError extends Error {
  override readonly name = "NoContainerError";
  readonly code: NoContainerCode;
  /** In milliseconds. Undefined if the request itself is at fault. */
  readonly retryAfter: number | undefined;

  constructor(code: NoContainerCode, message: string, retryAfter?: number) {
    super(message);
    this.code = code;
    this.retryAfter = retryAfter;
  }

  /** 503 with `Retry-After`, or 400. */
  toResponse(): Response {
    const { code, message, retryAfter } = this;
    if (retryAfter === undefined) return failure(400, code, message);
    return failure(503, code, message, { "retry-after": String(Math.ceil(retryAfter / SECOND)) });
  }
}

export function requestAborted(): NoContainerError {
  return new NoContainerError("request_aborted", "The request ended early.");
}

export function failure(
  status: number,
  code: string,
  message: string,
  headers: Record<string, string> = {},
): Response {
  return Response.json(
    { error: { code, message } },
    { status, headers: { "cache-control": "no-store", ...headers } },
  );
}

export function isOverloaded(error: unknown): boolean {
  return Boolean((error as { overloaded?: boolean } | undefined)?.overloaded);
}

/** The call to a container's object failed. The cause goes to the log, since clients read the answer. */
export function brokenExchange(container: string, error: unknown): Response {
  console.warn({ container, message: "A request to a container's object failed.", cause: messageOf(error) });
  const headers = { [CONTAINER_HEADER]: container };
  return isOverloaded(error)
    ? failure(503, "container_overloaded", "The container is overloaded.", { ...headers, "retry-after": "1" })
    : failure(502, "container_failed", "The connection to the container broke.", headers);
}
