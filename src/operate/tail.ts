import type { FleetClient, TailOptions } from "../client/client.ts";
import type { Project } from "../project/locate.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { EVENT_TYPES, isOfType } from "../protocol/events.ts";
import { nearMatches } from "../protocol/words.ts";
import type { Target } from "../target/target.ts";
import { eventLine } from "../ui/events.ts";
import type { Output } from "../ui/output.ts";
import { plain } from "../ui/text.ts";
import { reportConnection } from "./wait.ts";

const TYPE_NAMES = [...new Set(EVENT_TYPES.flatMap((type) => [type, ...type.split(".")]))];

/** Refuses an unknown event type, since a typo in a filter would look like a quiet fleet. */
export function checkEventType(wanted: string): string {
  if (EVENT_TYPES.some((type) => isOfType(type, wanted))) return wanted;
  const near = nearMatches(wanted, TYPE_NAMES);
  const hint =
    near.length > 0 ? `Did you mean ${near.join(", ")}?` : `The types are ${EVENT_TYPES.join(", ")}.`;
  throw new FleetError("usage", `There is no event type ${quote(wanted)}.`, hint);
}

/** Any well-formed id will do, since a container that has gone, or is yet to come, has events too. */
async function containerIdFor(typed: string, client: FleetClient): Promise<string> {
  const number = /^(?:container-)?(\d+)$/.exec(typed)?.[1];
  if (number !== undefined) return `container-${Number(number)}`;
  const known = (await client.stats()).containers.map(({ id }) => id);
  const near = nearMatches(typed, known);
  const hint =
    near.length > 0 ? `Did you mean ${near.join(", ")}?` : "`fleetctl stats` lists the containers.";
  throw new FleetError("not_found", `There is no container ${quote(typed)}.`, hint);
}

async function showEvents(
  options: TailOptions,
  { client, name }: Target,
  output: Output,
  carries: string,
): Promise<void> {
  const containers = await Promise.all((options.containers ?? []).map((id) => containerIdFor(id, client)));
  const events = client.tail({
    ...options,
    ...reportConnection(output),
    containers,
    onConnect: () => output.note(`Events of ${plain(name)}. ${carries}`),
    onSkip: () => output.warn("Some events are skipped here: the fleet no longer has them."),
  });
  for await (const event of events) {
    output.item(event, (style) => eventLine(event, style));
    await output.flushed();
  }
}

/** With a `worker` project, that Worker's logs are merged in. */
export async function tail(
  options: TailOptions & { signal: AbortSignal },
  target: Target,
  worker: Project | undefined,
  output: Output,
): Promise<void> {
  if (target.kind === "dev") {
    return showEvents(
      options,
      target,
      output,
      "The Worker's and the containers' own logs are in the output of `fleetctl dev`.",
    );
  }
  const containerLogs = "The containers' own logs are in the Cloudflare dashboard.";
  if (worker === undefined)
    return showEvents(options, target, output, `--worker adds the Worker's logs. ${containerLogs}`);

  const { followWorkerLogs } = await import("./worker-logs.ts");
  const ending = new AbortController();
  const signal = AbortSignal.any([options.signal, ending.signal]);
  const streams = [
    showEvents({ ...options, signal }, target, output, `The Worker's logs are merged in. ${containerLogs}`),
    followWorkerLogs(worker, output, signal),
  ];
  try {
    await Promise.all(streams);
  } finally {
    ending.abort();
    await Promise.allSettled(streams);
  }
}
