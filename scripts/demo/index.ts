// `npm run demo`: a new project, a wave of sessions, and the fleet growing and shrinking under it.
import { parseArgs } from "node:util";
import { execa } from "execa";
import { DAY, SECOND } from "../../src/protocol/duration.ts";
import { EXIT_CODES, messageOf } from "../../src/protocol/errors.ts";
import { count, duration, readFlag } from "../../src/protocol/values.ts";
import { Output } from "../../src/ui/output.ts";
import { factList } from "../../src/ui/table.ts";
import { LAUNCHER, type ScratchFleet, startScratchFleet } from "../scratch-fleet.ts";
import { type Observed, summarise } from "./summary.ts";
import { sendWave, type Wave } from "./wave.ts";

const VARS = {
  MIN_CONTAINERS: 2,
  MAX_CONNECTIONS_PER_CONTAINER: 10,
  HEADROOM: 5,
  SCALE_DOWN_IDLE_TIME: "3s",
};

const output = new Output(false);
const interruption = new AbortController();
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interruption.abort());

function readWave(): Wave {
  const { values } = parseArgs({
    options: { sessions: { type: "string", default: "60" }, duration: { type: "string", default: "38s" } },
  });
  const whole = readFlag("--duration", duration(SECOND, DAY), values.duration);
  return {
    sessions: readFlag("--sessions", count(1, 200), values.sessions),
    rise: whole * 0.4,
    stay: whole * 0.5,
  };
}

/** `dismissed` aborts if the viewer has seen enough. */
async function observe({ client, url }: ScratchFleet, wave: Wave, dismissed: AbortSignal): Promise<Observed> {
  const before = await client.stats();
  let peak = before;
  let isOver = false;
  const [sessions, after] = await Promise.all([
    sendWave(url, wave, dismissed).finally(() => {
      isOver = true;
    }),
    client.waitFor(
      (stats) => {
        if (stats.totalContainers > peak.totalContainers) peak = stats;
        const isSettled = stats.totalConnections === 0 && stats.totalContainers <= stats.target.containers;
        return dismissed.aborted || (isOver && isSettled);
      },
      { timeout: Math.round(wave.rise + wave.stay * 1.25) + 60 * SECOND },
    ),
  ]);
  return { sessions, before, peak, after };
}

async function demonstrate(wave: Wave): Promise<Observed> {
  await using fleet = await output.progress(
    "Starting a new project with `fleetctl init` and `fleetctl dev`",
    () => startScratchFleet(VARS, interruption.signal),
  );
  output.note(
    `Sending ${wave.sessions} WebSocket sessions to ${fleet.url}, and watching with \`fleetctl stats --watch\`.`,
  );
  const viewer = execa(process.execPath, [LAUNCHER, "stats", "--watch"], {
    cwd: fleet.root,
    env: fleet.env,
    stdio: ["inherit", "inherit", "pipe"],
    reject: false,
  });
  const dismissal = new AbortController();
  void viewer.then(({ exitCode, stderr }) => {
    if (dismissal.signal.aborted) return;
    // In the dashboard, Ctrl-C is a key, and no signal reaches this process.
    if (exitCode === EXIT_CODES.interrupted) interruption.abort();
    if (exitCode === 0) dismissal.abort();
    else if (!interruption.signal.aborted) output.warn(`The demo goes on without its viewer. ${stderr}`);
  });
  try {
    return await observe(fleet, wave, AbortSignal.any([dismissal.signal, interruption.signal]));
  } finally {
    dismissal.abort();
    viewer.kill();
    await viewer;
  }
}

try {
  const observed = await demonstrate(readWave());
  output.result(observed, (style) => ["", ...factList(summarise(observed), style)].join("\n"));
  process.exitCode = observed.sessions.some(({ failure }) => failure !== null) ? EXIT_CODES.failed : 0;
} catch (error) {
  output.note(interruption.signal.aborted ? "Interrupted." : `The demo failed: ${messageOf(error)}`);
  process.exitCode = interruption.signal.aborted ? EXIT_CODES.interrupted : EXIT_CODES.failed;
}
