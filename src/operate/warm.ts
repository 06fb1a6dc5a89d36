import type { WarmRequest } from "../protocol/admin.ts";
import { formatDuration } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { FleetStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import { plain } from "../ui/text.ts";
import { countServing, type Operation, waitForReady, waitUntil } from "./wait.ts";

export async function warm(request: WarmRequest, operation: Operation): Promise<void> {
  const { client, output, name } = operation;
  const hold = await client.warm(request);
  output.note(`Warming ${name}.`);
  const stillWanted = ({ target, counts }: FleetStats): number => {
    if (target.containers >= hold.count || counts.ready + counts.starting >= hold.count) return hold.count;
    const hint = "It ran out, or somebody changed it. Try a longer --for.";
    throw new FleetError("failed", "The hold ended before the containers were ready.", hint);
  };
  const ready = operation.wait ? countServing(await waitForReady(operation, hold.count, stillWanted)) : null;
  output.result({ ...hold, ready }, () => {
    const held = `Holding ${plural(hold.count, "container")} for ${formatDuration(request.duration)}`;
    return `${held}${ready === null ? "" : `, and ${ready} ${ready === 1 ? "is" : "are"} ready`}.`;
  });
}

export async function unwarm(operation: Operation): Promise<void> {
  const { client, output, name } = operation;
  const result = await client.unwarm();
  const { released, stopping } = result;
  output.note(`Releasing the warm hold of ${name}.`);
  output.result(result, () => {
    if (released === null) return "There was no hold.";
    const spares = stopping.length > 0 ? `Stopping ${plain(stopping.join(", "))}.` : "No spare is unused.";
    return `Released the hold on ${plural(released.count, "container")}. ${spares}`;
  });
  if (!operation.wait || stopping.length === 0) return;
  await waitUntil(operation, {
    title: `Waiting for ${plural(stopping.length, "spare")} to stop`,
    remaining({ containers }) {
      const left = containers.filter(({ id, state }) => stopping.includes(id) && state !== "ready").length;
      return left > 0 ? `${left} still stopping` : undefined;
    },
    meanwhile: "The fleet goes on stopping them.",
  });
}
