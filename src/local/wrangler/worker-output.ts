// What `dev` makes of the lines that wrangler prints.
import { type FleetEvent, isLifecycleEvent } from "../../protocol/events.ts";

export type LoggedEvent = FleetEvent & { fleet: string };

/** Workerd's note to its own developers, when an alarm that fell due while `dev` was stopped has been moved. */
const ALARM_MOVED = "NOSENTRY SQLite alarm handler canceled";

/** Also wrangler's ready line, which comes too early, and its log of fleetctl's own requests. */
export function isNoise(line: string, adminPath: string): boolean {
  if (line.includes(ALARM_MOVED)) return true;
  const [source, word, target] = line.split(" ");
  return source === "[wrangler:info]" && (word === "Ready" || Boolean(target?.startsWith(`${adminPath}/`)));
}

/** A token that is a short word would match all over the place. */
export function hide(token: string, line: string): string {
  return token.length < 8 ? line : line.replaceAll(token, "(hidden)");
}

/** A coordinator logs each lifecycle event as a line of JSON. The Worker's own lines may look alike. */
export function loggedEvent(line: string): LoggedEvent | undefined {
  if (!line.startsWith('{"fleet":"')) return undefined;
  try {
    const event = JSON.parse(line);
    const texts = [event.reason, event.container ?? ""];
    const isEvent = isLifecycleEvent(event.type) && texts.every((text) => typeof text === "string");
    return isEvent ? event : undefined;
  } catch {
    return undefined;
  }
}
