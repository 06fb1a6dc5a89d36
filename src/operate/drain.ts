import type { ChalkInstance } from "chalk";
import type { DrainedContainer, DrainRequest, DrainResult } from "../protocol/admin.ts";
import { formatDuration } from "../protocol/duration.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { SETTINGS } from "../protocol/settings.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import { confirm } from "../ui/confirm.ts";
import { describeWork } from "../ui/summary.ts";
import { type Column, table } from "../ui/table.ts";
import { plain } from "../ui/text.ts";
import { type Operation, waitUntil } from "./wait.ts";

export function readSelector(pairs: string[]): Record<string, string> {
  const entries = pairs.map((pair) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (key !== undefined && value !== undefined) return [key.trim(), value.trim()];
    const hint = "Write it as key=value, where the key is version, location or the name of a label.";
    throw new FleetError("usage", `--selector cannot be ${quote(pair)}.`, hint);
  });
  const selector = Object.fromEntries(entries);
  if (Object.keys(selector).length === entries.length) return selector;
  throw new FleetError(
    "usage",
    "--selector names a key twice.",
    "Every pair must match, so drain once for each value.",
  );
}

export async function drain(
  request: DrainRequest,
  operation: Operation,
  isConfirmed: boolean,
): Promise<void> {
  const { client, output, name } = operation;
  const mustAsk = request.force && !request.dryRun && !isConfirmed;
  const result = await client.drain(mustAsk ? await confirmForce(request, operation) : request);
  output.note(
    `${result.dryRun ? "Dry run for" : request.undo ? "Undoing a drain in" : "Draining in"} ${name}.`,
  );
  output.result(result, (style) => describeDrain(result, request, style));

  const ids = new Set(result.containers.filter(({ state }) => state !== "gone").map(({ id }) => id));
  if (!operation.wait || result.dryRun || request.undo || ids.size === 0) return;
  await waitUntil(operation, {
    title: `Waiting for ${plural(ids.size, "container")} to stop`,
    remaining: (stats) => describeRemaining(stats, ids),
    meanwhile: request.force
      ? "The fleet goes on stopping them."
      : "Nothing was cut, and the drain goes on. --undo takes it back, and --force cuts off what is left.",
  });
  output.note(`${plural(ids.size, "container")} drained and stopped.`);
}

/** Returns a request for exactly the containers that the user confirmed, even if more have started since. */
async function confirmForce(
  request: DrainRequest,
  { client, name, output, signal }: Operation,
): Promise<DrainRequest> {
  const { containers } = await client.drain({ ...request, dryRun: true });
  if (!containers.some(({ changed }) => changed)) return { ...request, force: false };
  const where = `${plural(containers.length, "container")} of ${name}`;
  await confirm(
    `--force cuts off whatever is open on ${where}: ${describeWork(containers)} now.`,
    output,
    signal,
  );
  return { ids: containers.map(({ id }) => id), force: true };
}

function describeRemaining(stats: FleetStats, ids: Set<string>): string | undefined {
  const left = stats.containers.filter(({ id }) => ids.has(id));
  if (left.length === 0) return undefined;
  const serving = left.find(({ state }) => state === "ready");
  if (serving) {
    throw new FleetError(
      "failed",
      `${serving.id} is serving again: its drain was undone.`,
      "See `fleetctl tail --since 10m`.",
    );
  }
  const where =
    left.length <= 3 ? plain(left.map(({ id }) => id).join(", ")) : plural(left.length, "container");
  const isEmpty = left.every(
    ({ connections, jobs, stickySessions = 0 }) => connections + jobs + stickySessions === 0,
  );
  if (isEmpty) return `stopping ${where}`;
  const awaitsSticky = left.some(({ state, stickySessions }) => state === "draining" && stickySessions);
  return `${describeWork(left)} left on ${where}${awaitsSticky ? `; ${describeStickyEnd(stats)}` : ""}`;
}

/** An idle sticky session has nothing open, so without this the drain would look stuck. */
function describeStickyEnd({ config }: FleetStats): string {
  const key = config.sessionDrainTimeout < config.sessionTtl ? "sessionDrainTimeout" : "sessionTtl";
  const limit = `${SETTINGS[key].variable} (${formatDuration(config[key])})`;
  return `idle sessions end after ${limit}, or now with --force`;
}

function actionOn({ state, changed }: DrainedContainer, { undo, force }: DrainRequest): string {
  if (changed) return undo ? "serve again" : force ? "stop by force" : "drain";
  if (state === "gone") return "none: it has stopped already";
  if (undo)
    return state === "ready" || state === "starting" ? "none: it is not draining" : "none: too late to undo";
  return `none: it is ${state} already`;
}

const STICKY_COLUMN: Column<DrainedContainer> = {
  title: "STICKY",
  align: "right",
  cell: ({ stickySessions = 0 }) => String(stickySessions),
};

function describeDrain(
  { containers, dryRun }: DrainResult,
  request: DrainRequest,
  style: ChalkInstance,
): string {
  if (containers.length === 0)
    return request.idle ? "No empty container is surplus." : "No container matches.";
  const columns: Column<DrainedContainer>[] = [
    { title: "CONTAINER", cell: ({ id }) => plain(id) },
    { title: "WAS", cell: ({ state }) => plain(state) },
    { title: "CONNS", align: "right", cell: ({ connections }) => String(connections) },
    { title: "JOBS", align: "right", cell: ({ jobs }) => String(jobs) },
    ...(containers.some(({ stickySessions }) => stickySessions) ? [STICKY_COLUMN] : []),
    { title: "ACTION", cell: (container) => plain(actionOn(container, request)) },
  ];
  return [...table(columns, containers, style), ...(dryRun ? ["Dry run: nothing was changed."] : [])].join(
    "\n",
  );
}
