// A fleet records how many connections it had, not each session. This makes up sessions that agree with that.
import type { FleetClient } from "../client/client.ts";
import { formatDuration, MINUTE } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { FleetHistory } from "../protocol/stats.ts";
import { randomNumbers } from "./random.ts";
import { type Session, type Source, toWorkload } from "./workload.ts";

/** A shorter gap is a restart of the coordinator, which sessions outlive. */
const LONGEST_BRIDGED_GAP = MINUTE;
const MOST_PLACEMENTS = 5_000_000;

/** Each interval gets its recorded arrivals, evenly spaced, and ends with its recorded peak open. */
export function sessionsIn({ interval, samples }: FleetHistory): Session[] {
  const random = randomNumbers();
  const sessions: Session[] = [];
  const open: number[] = [];
  const closeDownTo = (level: number, at: number): void => {
    while (open.length > level) {
      const chosen = Math.floor(random() * open.length);
      const start = open[chosen] as number;
      open[chosen] = open.at(-1) as number;
      open.pop();
      sessions.push({ start, duration: at - start });
    }
  };

  let recordedUntil = 0;
  for (const { at, connections, queued, placed } of samples) {
    const from = Math.max(recordedUntil, at - interval);
    if (from - recordedUntil > LONGEST_BRIDGED_GAP) closeDownTo(0, recordedUntil);
    const before = open.length;
    const level = Math.max(connections + queued, Math.min(placed, 1));
    const arrivals = Math.max(placed, level - before);
    const gap = (at - from) / arrivals;
    for (let arrival = 1; arrival <= arrivals; arrival++) {
      const due = Math.ceil(before + ((level - before) * arrival) / arrivals);
      closeDownTo(due - 1, from + (arrival - 1) * gap);
      open.push(from + (arrival - 0.5) * gap);
    }
    closeDownTo(level, from);
    recordedUntil = at;
  }
  closeDownTo(0, recordedUntil);
  return sessions;
}

export async function readFleet(client: FleetClient, name: string, last: number): Promise<Source> {
  const [history, stats] = await Promise.all([client.history({ last }), client.stats()]);
  const period = `in the last ${formatDuration(last)}`;
  if (history.samples.reduce((sum, { placed }) => sum + placed, 0) > MOST_PLACEMENTS) {
    const message = `There were over ${MOST_PLACEMENTS} sessions ${period}, which is too many to replay.`;
    throw new FleetError("limit", message, "Choose a shorter period with --last.");
  }
  const sessions = sessionsIn(history);
  if (sessions.length === 0) {
    const hint = "Send it some traffic first, or try --pattern day.";
    throw new FleetError("no_data", `No connection is recorded for ${name} ${period}.`, hint);
  }
  const maxContainers = Math.min(stats.config.maxContainers, stats.maxInstances ?? Infinity);
  return {
    name,
    workload: toWorkload(sessions),
    notes: [
      `The sessions are rebuilt from the fleet's peak in every ${formatDuration(history.interval)}, so the figures are estimates.`,
    ],
    settings: { ...stats.config, maxContainers },
    startTime: stats.startTime ?? undefined,
    instance: stats.containers.find(({ instance }) => instance !== null)?.instance ?? undefined,
  };
}
