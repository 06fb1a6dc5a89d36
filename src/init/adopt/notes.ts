// Each way in which a fleet behaves differently from the class that it replaces, in words for its owner.
import { displayPath } from "../../project/locate.ts";
import { keyOf } from "../../project/source/module.ts";
import { nodesIn } from "../../project/source/syntax.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { type FoundClass, findLastingState, ownMember } from "./container-class.ts";
import type { AdoptedFleet } from "./fleet-module.ts";
import { portsOf, requestedPort } from "./ports.ts";
import { monthlyCost } from "./report.ts";
import { stops } from "./routing.ts";
import type { Site } from "./sources.ts";
import type { Subject } from "./subject.ts";
import type { Use } from "./uses.ts";

/** A note, or nothing if it does not apply. */
type Note = string | false | undefined;

function given(notes: Note[]): string[] {
  return notes.filter((note) => typeof note === "string");
}

export function notesOnFleets({ applications }: Subject, fleets: AdoptedFleet[]): string[] {
  const cost = `$${monthlyCost(applications).toFixed(2)} a month`;
  return given(
    fleets.map(({ name, mode }) => {
      if (mode === "autoscale")
        return `${name} scales to zero when idle, so the next request waits for a start. To keep one container ready, for ${cost}, set minContainers to 1.`;
      return (
        mode === "shared" &&
        `${name} keeps its container running, whatever sleepAfter was. To let it sleep, set routingMode to "session", minContainers to 0 and a sessionTtl, and give each stub a name.`
      );
    }),
  );
}

/** `uses` are those that go to a fleet, as they were before the edits. So these notes name no line. */
export function notesOnCode(lineage: FoundClass[], uses: Use[]): string[] {
  if (uses.length === 0) return [];
  const inside = lineage.flatMap(({ module, node }) =>
    [...nodesIn(node.body)].map((each) => ({ module, node: each })),
  );
  const calls = uses.flatMap(({ flow }) => flow?.calls ?? []);
  const ports = portsOf(lineage);
  const at = (site: Site | undefined, text: string): Note =>
    site && `${displayPath(site.module.file)} ${text}`;
  const otherPort = [...calls, ...inside].find(({ module, node }) => {
    const port = requestedPort(module, node);
    return port !== undefined && ports.length > 0 && !ports.includes(port);
  });
  const schedule =
    calls.find(({ node }) => keyOf(node.callee) === "schedule") ??
    inside.find(({ node }) => ownMember(node) === "schedule");
  const lastingState = findLastingState(lineage);
  return given([
    at(
      uses.find(picksAmongOne),
      "picked from only one container, and the fleet may now run several. If the app keeps state, set maxContainers to 1.",
    ),
    at(
      uses.find(({ target }) => target.kind === "named" && target.prefix === ""),
      `takes a name at run time. The fleet answers 400 to one that is empty, null or longer than ${LIMITS.sessionIdLength} characters.`,
    ),
    at(
      uses.find(stops),
      "stops a container. The fleet waits until its open connections have ended, and then stops it.",
    ),
    at(
      otherPort,
      "uses a port that the fleet does not wait for when a container starts. Add it to requiredPorts.",
    ),
    at(
      schedule,
      "schedules a task. In a fleet, a task that is not yet due is dropped when its container stops.",
    ),
    lastingState &&
      `${lastingState}. In a fleet, that Durable Object and its storage end with the container.`,
  ]);
}

/** `getRandom(binding, 1)`. */
function picksAmongOne({ module, node, target }: Use): boolean {
  const call = node.type === "AwaitExpression" ? node.argument : node;
  const count = call.type === "CallExpression" && call.arguments[1] && module.resolve(call.arguments[1]);
  return target.kind === "random" && Boolean(count && count.type === "NumericLiteral" && count.value === 1);
}

export interface Deployment {
  /** Why the fleet is under the `default` scheduling policy. */
  keepsPolicy: string | undefined;
  /** Whether init has set `code_update_strategy`. */
  defersUpdates: boolean;
}

export function notesOnDeploys(
  subject: Subject,
  fleets: AdoptedFleet[],
  { keepsPolicy, defersUpdates }: Deployment,
): string[] {
  return given([
    ...(keepsPolicy
      ? [
          `The fleet stays under the deprecated default scheduling policy, because ${keepsPolicy}. Under it, a new image cuts open connections, and a deployed class cannot change its policy.`,
        ]
      : notesOnPolicy(subject, fleets)),
    defersUpdates &&
      `Init has set code_update_strategy, so that a connection can outlive a deploy by up to a day. A busy ${subject.className} keeps its old code for as long.`,
    "The next deploy creates Durable Object classes, so Cloudflare cannot roll it back. To undo it, revert the changes to your routes and deploy again.",
  ]);
}

/** Under the `durable_object` policy, the fleet does what Cloudflare did for the old class. */
function notesOnPolicy({ applications }: Subject, fleets: AdoptedFleet[]): Note[] {
  const most = Math.max(...applications.map(({ maxInstances }) => maxInstances));
  const total = fleets.reduce((sum, { mode }) => sum + (mode === "shared" ? 1 : most), 0);
  const keys = applications.flatMap(({ container }) => Object.keys(container));
  const rolloutKeys = [...new Set(keys.filter((key) => key.startsWith("rollout_")))];
  const byName = fleets.find(({ mode }) => mode === "session");
  return [
    total > most &&
      `max_instances (${most}) has become the maximum of each fleet, so together they can run ${total} containers.`,
    byName &&
      `After a deploy, a container of ${byName.name} keeps its old image for as long as it is in use. To set a deadline, give the fleet a drainTimeout.`,
    rolloutKeys.length > 0 &&
      `The fleet rolls out new images itself, so ${rolloutKeys.join(" and ")} will have no effect on it.`,
  ];
}
