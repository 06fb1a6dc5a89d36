// `stats --watch`: the dashboard on a terminal, and a line for each change anywhere else.

import { formatSetting, SETTING_KEYS, SETTINGS } from "../protocol/settings.ts";
import type { FleetStats } from "../protocol/stats.ts";
import type { Target } from "../target/target.ts";
import { formatClock } from "../ui/events.ts";
import type { Output } from "../ui/output.ts";
import { statusLine } from "../ui/summary.ts";
import { reportConnection } from "./wait.ts";

export async function watch(
  target: Target,
  readOnly: boolean,
  output: Output,
  signal: AbortSignal,
): Promise<void> {
  const hasScreen = process.stdin.isTTY && process.stdout.isTTY && process.env.TERM !== "dumb";
  if (output.json || !hasScreen) return printChanges(target, output);
  const { runDashboard } = await import("../ui/dashboard/index.tsx");
  await runDashboard(target.client, readOnly, output.style, signal);
}

/** Fields that change all the time, such as clocks, ages and totals. A change in them prints no line. */
const VOLATILE_FIELDS = new Set([
  "now",
  "revision",
  "lastTickAge",
  "oldestWait",
  "traffic",
  "counters",
  "idleSince",
  "reserved",
]);

function fingerprint(stats: FleetStats): string {
  return JSON.stringify(stats, (key, value) => (VOLATILE_FIELDS.has(key) ? undefined : value));
}

function changedSettings({ config }: FleetStats, earlier: FleetStats | undefined): string {
  return SETTING_KEYS.filter((key) => earlier && config[key] !== earlier.config[key])
    .map((key) => ` · ${SETTINGS[key].variable}=${formatSetting(key, config[key])}`)
    .join("");
}

async function printChanges({ client }: Target, output: Output): Promise<void> {
  let earlier: FleetStats | undefined;
  let shown = "";
  for await (const stats of client.watch(reportConnection(output))) {
    const state = output.json ? fingerprint(stats) : statusLine(stats, output.style);
    const settings = changedSettings(stats, earlier);
    if (state !== shown || settings !== "") {
      output.item(stats, (style) => `${style.dim(formatClock(stats.now))}  ${state}${settings}`);
    }
    [earlier, shown] = [stats, state];
    await output.flushed();
  }
}
