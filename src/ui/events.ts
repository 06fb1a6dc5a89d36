import type { ChalkInstance } from "chalk";
import type { EventType, FleetEvent } from "../protocol/events.ts";
import { plain } from "./text.ts";

const COLOURS: Partial<Record<EventType, "red" | "yellow" | "green" | "cyan" | "dim">> = {
  "container.created": "cyan",
  "container.ready": "green",
  "container.recovered": "green",
  "container.undrained": "green",
  "container.unhealthy": "red",
  "container.draining": "yellow",
  "container.drained": "yellow",
  "container.scaled-down": "yellow",
  "container.exited": "yellow",
  "setting.changed": "cyan",
  "schedule.changed": "cyan",
  "warm.changed": "cyan",
  "rollout.started": "cyan",
  "rollout.progressed": "cyan",
  "rollout.paused": "yellow",
  "rollout.resumed": "cyan",
  "rollout.halted": "red",
  "rollout.finished": "green",
  "outage.started": "red",
  "outage.ended": "green",
  "request.rejected": "red",
};

const TYPE_WIDTH = "container.scaled-down".length;
const NARROW_TYPE_WIDTH = "schedule.changed".length;
const SOURCE_WIDTH = "container-100".length;

/** Local time, with the date only if it is not today's. */
export function formatClock(at: number): string {
  const moment = new Date(at);
  const time = moment.toTimeString().slice(0, 8);
  const date = moment.toDateString();
  return date === new Date().toDateString() ? time : `${date.slice(4, 10)} ${time}`;
}

/** The columns that the fleet's events and the Worker's logs share. `text` must be safe already. */
export function logLine(
  { at, type, source = "-", text }: { at: number; type: string; source?: string | undefined; text: string },
  paint: (text: string) => string,
  style: ChalkInstance,
  isNarrow = false,
): string {
  // The next column says that it is about a container.
  const name = isNarrow ? type.replace("container.", "").padEnd(NARROW_TYPE_WIDTH) : type.padEnd(TYPE_WIDTH);
  return `${style.dim(formatClock(at))}  ${paint(plain(name))}  ${plain(source).padEnd(SOURCE_WIDTH)}  ${text}`;
}

export function eventLine(event: FleetEvent, style: ChalkInstance, isNarrow = false): string {
  const { at, type, container, reason, session, load, exitCode } = event;
  const details = [
    session !== undefined && `session=${plain(JSON.stringify(session))}`,
    load !== undefined && `load=${load}`,
    exitCode !== undefined && `exit=${exitCode}`,
  ].filter(Boolean);
  const colour = exitCode ? "red" : COLOURS[type];
  const text = plain(reason) + (details.length > 0 ? `  ${style.dim(details.join(" "))}` : "");
  return logLine({ at, type, source: container, text }, colour ? style[colour] : String, style, isNarrow);
}
