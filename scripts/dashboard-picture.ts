// Draws docs/dashboard.svg: the real dashboard, over a real local fleet under load, cell by cell.
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { sendWave } from "./demo/wave.ts";
import { LAUNCHER, startScratchFleet } from "./scratch-fleet.ts";
import { Terminal } from "./terminal.ts";
import { drawTerminal } from "./terminal-svg.ts";

await using fleet = await startScratchFleet({ HEADROOM: 5, SCALE_DOWN_IDLE_TIME: "5s" });
const { url, client, root, env } = fleet;
const done = new AbortController();
const terminal = new Terminal(process.execPath, [LAUNCHER, "stats", "--watch"], {
  columns: 118,
  rows: 32,
  cwd: root,
  env,
});
try {
  // One wave that has passed, so that the charts have a history, and a second that is still rising.
  await sendWave(url, { sessions: 45, rise: 25_000, stay: 30_000 }, done.signal);
  const rising = sendWave(url, { sessions: 80, rise: 45_000, stay: 120_000 }, done.signal);
  const { containers } = await client.waitFor(({ totalConnections }) => totalConnections >= 60, {
    timeout: 120_000,
  });
  await client.drain({ ids: containers.slice(1, 2).map(({ id }) => id) });
  await client.waitFor(({ totalConnections }) => totalConnections >= 72, { timeout: 120_000 });
  terminal.type("j");
  await sleep(500);
  writeFileSync("docs/dashboard.svg", drawTerminal(terminal.emulator, "fleetctl stats --watch"));
  done.abort();
  await rising;
} finally {
  done.abort();
  terminal.kill("SIGTERM");
  await terminal.exited;
}
