// What the dashboard knows about a fleet, kept current over the client's one WebSocket.
import type { FleetClient } from "../../client/client.ts";
import { HOUR, MINUTE, SECOND } from "../../protocol/duration.ts";
import type { FleetEvent } from "../../protocol/events.ts";
import type { FleetHistory, FleetStats } from "../../protocol/stats.ts";

const KEPT_EVENTS = 500;

export interface FleetView {
  stats: FleetStats;
  /** On this machine's clock, which need not agree with the fleet's. */
  receivedAt: number;
  /** True while the fleet is out of reach. */
  isLost: boolean;
  history: FleetHistory;
  events: FleetEvent[];
}

/** A fleet answers every few seconds even when nothing changes. */
const LONGEST_SILENCE = 12 * SECOND;

export function isStale({ isLost, receivedAt }: FleetView): boolean {
  return isLost || Date.now() - receivedAt > LONGEST_SILENCE;
}

const HISTORY = { last: 10 * MINUTE };

export async function firstView(client: FleetClient): Promise<FleetView> {
  const [stats, history] = await Promise.all([client.stats(), client.history(HISTORY)]);
  return { stats, history, receivedAt: Date.now(), isLost: false, events: [] };
}

/** Keeps `picture` current until `signal` aborts or the fleet refuses, and then rejects. */
export async function keepCurrent(
  view: FleetView,
  client: FleetClient,
  onChange: () => void,
  signal: AbortSignal,
): Promise<void> {
  const update = (changes: Partial<FleetView>): void => {
    Object.assign(view, changes);
    onChange();
  };
  await Promise.all([
    each(client.watch({ signal, onDisconnect: () => update({ isLost: true }) }), (stats) =>
      update({ stats, receivedAt: Date.now(), isLost: false }),
    ),
    each(client.watchHistory({ signal, ...HISTORY }), (history) => update({ history })),
    each(client.tail({ signal, last: HOUR }), (event) =>
      update({ events: [...view.events.slice(1 - KEPT_EVENTS), event] }),
    ),
  ]);
}

async function each<T>(items: AsyncIterable<T>, take: (item: T) => void): Promise<void> {
  for await (const item of items) take(item);
}
