import type { ChalkInstance } from "chalk";
import { formatElapsed } from "../../protocol/duration.ts";
import type { ContainerStats, InstanceSize } from "../../protocol/stats.ts";
import { latencyPercentile } from "../../protocol/traffic.ts";
import { plural } from "../../protocol/words.ts";
import { BARS, formatAge, loadBar, stateOf } from "../containers.ts";
import { describeWork } from "../summary.ts";
import { type Fact, factList } from "../table.ts";
import { plain } from "../text.ts";

function describeInstance(instance: InstanceSize | null): string | null {
  if (instance === null || typeof instance === "string") return instance;
  return `${instance.vcpu} vCPU, ${instance.memoryMib} MiB, ${instance.diskMb} MB of disk`;
}

export function detailLines(
  container: ContainerStats | undefined,
  now: number,
  style: ChalkInstance,
): string[] {
  if (container === undefined) return [style.dim("No container is selected.")];
  const { traffic, createdAt, readyAt, idleSince, reserved } = container;
  const p95 = latencyPercentile(traffic, 0.95);
  const phrases = (...parts: (string | false | null)[]): string => plain(parts.filter(Boolean).join(", "));
  const load = phrases(describeWork([container]), reserved > 0 && `${reserved} reserved`);
  const facts: Fact[] = [
    ["State", stateOf(container, style)],
    ["Why", phrases(container.state !== "ready" && container.reason)],
    ["Load", `${loadBar(container.utilization, 10, style, BARS.low)} ${load}`],
    ["Session", phrases(container.session)],
    [
      "Traffic",
      phrases(
        plural(traffic.requests, "request"),
        plural(traffic.errors, "error"),
        p95 !== null && `p95 ${formatElapsed(p95)}`,
      ),
    ],
    [
      "Age",
      phrases(
        formatAge(now - createdAt),
        readyAt !== null && `took ${formatElapsed(readyAt - createdAt)} to start`,
        idleSince !== null && `idle for ${formatAge(now - idleSince)}`,
      ),
    ],
    ["Version", phrases(container.version, container.outdated && "to be replaced")],
    ["Image", phrases(container.image)],
    ["Instance", phrases(describeInstance(container.instance))],
    ["Location", phrases(container.location)],
    ["Labels", phrases(...Object.entries(container.labels).map(([key, value]) => `${key}=${value}`))],
  ];
  return factList(
    facts.filter(([, text]) => text !== ""),
    style,
  );
}
