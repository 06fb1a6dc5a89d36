// Why an exchange with the app failed. The runtime has no error codes for this, only words.
import { messageOf } from "../../../protocol/errors.ts";

/** The app's answer cannot be passed on. The message quotes nothing of it, so a client may read it. */
export class BadAnswerError extends Error {
  override readonly name = "BadAnswerError";
}

/** No connection could be made, so the app has not seen the request. */
export class NotConnectedError extends Error {
  override readonly name = "NotConnectedError";
}

export class ClosedError extends Error {
  override readonly name = "ClosedError";
}

/** Whether a failed request is known not to have reached the app. */
export function isUndelivered(error: unknown): boolean {
  return (
    error instanceof NotConnectedError ||
    /container is not (listening|running)|container that is not running/i.test(messageOf(error))
  );
}

/** Whether the connection was closed or reset from the app's side. */
export function isClosed(error: unknown): boolean {
  return (
    error instanceof ClosedError ||
    /network connection lost|connection closed unexpectedly/i.test(messageOf(error))
  );
}

/** Whether workerd could not read what came as the head of an answer. */
export function isUnreadable(error: unknown): boolean {
  return /invalid HTTP response/i.test(messageOf(error));
}

/** What a client is told. Any other cause may name things that are not its business, and is only logged. */
export function publicCause(error: unknown): string {
  return error instanceof BadAnswerError ? error.message : "The app did not answer.";
}
