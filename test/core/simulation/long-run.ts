// Plays many histories, or replays one that failed. See docs/testing.md.
import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { formatElapsed } from "../../../src/protocol/duration.ts";
import { count, readFlag } from "../../../src/protocol/values.ts";
import type { World } from "../world/world.ts";
import { simulate } from "./play.ts";

const { values } = parseArgs({
  options: {
    histories: { type: "string", default: "100000" },
    seed: { type: "string", default: String(randomInt(2 ** 31)) },
    path: { type: "string" },
    "no-shrink": { type: "boolean", default: false },
  },
});
const { path } = values;
const seed = readFlag("--seed", count(0, 2 ** 31), values.seed);
const numRuns = path ? 1 : readFlag("--histories", count(1, 1e9), values.histories);

const totals = { histories: 0, steps: 0, simulated: 0, containers: 0 };
let latest: World | undefined;

function tally(world: World) {
  totals.histories += 1;
  totals.steps += world.clock.steps;
  totals.simulated += world.now - world.coordinator.events[0]?.at || 0;
  totals.containers += world.platform.starts.length;
  if (totals.histories % 10_000 === 0) console.error(`${totals.histories} of ${numRuns}`);
}

function printEvents({ coordinator: { events } }: World) {
  for (const { at, type, container = "", session = "", reason } of events) {
    console.error(
      `${String(at - events[0].at).padStart(8)} ms  ${type.padEnd(22)} ${container} ${session} ${reason}`,
    );
  }
}

console.error(`Seed ${seed}`);
try {
  const endOnFailure = path !== undefined || values["no-shrink"];
  await simulate({ seed, numRuns, path, endOnFailure }, tally, (world) => {
    latest = world;
  });
  const { histories, steps, simulated, containers } = totals;
  console.log(
    `${histories} histories passed in ${formatElapsed(performance.now())}: ${steps} steps, ` +
      `${containers} container starts, ${formatElapsed(simulated)} of fleet time. Seed ${seed}.`,
  );
} catch (error) {
  const { message, cause } = error as Error;
  if (path && latest) printEvents(latest);
  console.error(message, cause);
  const failedAt = /path: "([\d:]+)"/.exec(message)?.[1];
  console.error(`\nReplay it: npm run test:simulation -- --seed ${seed} --path ${failedAt}`);
  process.exitCode = 1;
}
