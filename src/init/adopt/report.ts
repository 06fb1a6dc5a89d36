// What the user is told about an adoption: where the routes go, what it costs, and what is left to do.
import path from "node:path";
import type { ChalkInstance } from "chalk";
import { displayPath } from "../../project/locate.ts";
import { instancePrice, OBJECT_PRICE_PER_HOUR } from "../../protocol/prices.ts";
import { plural } from "../../protocol/words.ts";
import { plain } from "../../ui/text.ts";
import type { Application } from "./applications.ts";
import type { AdoptedFleet } from "./fleet-module.ts";
import type { Mode, Route } from "./routing.ts";
import type { Subject } from "./subject.ts";

const HOURS_PER_MONTH = 30 * 24;

/** A place that still reaches the old class. */
export interface RemainingUse {
  file: string;
  line: number;
  reason: string;
  /** The import, and the expression that takes the fleet's stub. */
  code: string[];
}

/** The field `adoption` of `init --json`. */
export interface Adoption {
  class: string;
  fleetClass: string;
  schedulingPolicy: "durable_object" | "default";
  fleets: { name: string; mode: Mode; idleDollarsPerMonth: number }[];
  /** How many places now take a fleet's stub. */
  rewritten: number;
  remaining: RemainingUse[];
  notes: string[];
}

/** One idle container in the dearest environment, with its Durable Object and the coordinator. */
function monthlyCost(applications: Application[]): number {
  const hourly = Math.max(...applications.map(({ instance }) => instancePrice(instance)?.provisioned ?? 0));
  return Math.round((hourly + 2 * OBJECT_PRICE_PER_HOUR) * HOURS_PER_MONTH * 100) / 100;
}

export function idleCostOf(mode: Mode, applications: Application[]): number {
  return mode === "shared" ? monthlyCost(applications) : 0;
}

interface Facts {
  subject: Subject;
  fleets: AdoptedFleet[];
  rewritten: Route[];
  /** Why the fleet is under the `default` scheduling policy. */
  keepsPolicy: string | undefined;
  lastingState: string | undefined;
}

/** Each way in which the fleet differs from the class that it replaces. */
export function notesOn({ subject, fleets, rewritten, keepsPolicy, lastingState }: Facts): string[] {
  const { className, applications } = subject;
  const named = (mode: Mode): string | undefined => fleets.find((fleet) => fleet.mode === mode)?.name;
  const most = Math.max(...applications.map(({ maxInstances }) => maxInstances));
  const total = fleets.reduce((sum, { mode }) => sum + (mode === "shared" ? 1 : most), 0);
  const rolloutKeys = new Set(
    applications.flatMap(({ container }) =>
      Object.keys(container).filter((key) => key.startsWith("rollout_")),
    ),
  );
  const defers = applications.some(
    ({ draft }) =>
      !draft.scope.durable_objects?.code_update_strategy &&
      draft.changes.text(draft.project.configPath).includes("code_update_strategy"),
  );
  const stop = rewritten.find(({ use }) => use.stops);
  return [
    named("shared") &&
      `${named("shared")} does not sleep, so sleepAfter does not apply to it. To let it, give it routingMode "session", minContainers 0 and a sessionTtl.`,
    named("autoscale") &&
      `${named("autoscale")} starts from zero, as before. With minContainers 1 no request would wait for a start, for $${monthlyCost(applications).toFixed(2)} a month.`,
    named("session") &&
      !keepsPolicy &&
      `After a deploy, a container of ${named("session")} keeps its image until its name has been idle. drainTimeout sets a deadline for that.`,
    total > most &&
      !keepsPolicy &&
      `Each fleet has max_instances (${most}) as its own maximum, so together they can run ${total} containers.`,
    stop &&
      `${displayPath(stop.use.module.file)} stops a container. The fleet does that once its open connections have ended.`,
    lastingState &&
      rewritten.length > 0 &&
      `${lastingState}. In the fleet, that Durable Object and its storage end with the container.`,
    !keepsPolicy &&
      rolloutKeys.size > 0 &&
      `The fleet replaces containers itself, so it does not use ${[...rolloutKeys].join(" or ")}.`,
    keepsPolicy &&
      `The fleet is under the deprecated default scheduling policy, because ${keepsPolicy}. Its rollouts cut connections, and a deployed class cannot change its policy.`,
    defers &&
      `code_update_strategy lets a connection outlive a deploy by up to a day. That also keeps a busy ${className} on its old code.`,
    "The next deploy creates Durable Object classes, and Cloudflare cannot roll back across that. To undo it, revert the routes and deploy again.",
  ].filter((note): note is string => Boolean(note));
}

const MODE_WORDS: Record<Mode, string> = {
  autoscale: "follows the load",
  session: "a container for each name",
  shared: "one shared container",
};

export function formatAdoption(adoption: Adoption, root: string, style: ChalkInstance): string[] {
  const { fleets, rewritten, remaining, notes } = adoption;
  const [old, copy] = [plain(adoption.class), plain(adoption.fleetClass)];
  const width = Math.max(...fleets.map(({ name }) => name.length));
  const cost = (dollars: number): string =>
    dollars > 0 ? `$${dollars.toFixed(2)} a month when idle` : "costs nothing when idle";
  const stay = remaining.length === 1 ? "still reaches" : "still reach";
  return [
    "",
    style.bold(
      `The fleet runs ${copy}, a copy of ${old} under the ${adoption.schedulingPolicy} scheduling policy.`,
    ),
    ...fleets.map(
      ({ name, mode, idleDollarsPerMonth }) =>
        `  ${plain(name).padEnd(width)}  ${MODE_WORDS[mode]}, ${cost(idleDollarsPerMonth)}`,
    ),
    ...(rewritten > 0 ? [`Init has pointed ${plural(rewritten, "place")} in your code at the fleet.`] : []),
    `${old} and its application stay, so their storage and open connections survive the deploy.`,
    `docs/migrating.md says how to remove them ${remaining.length > 0 ? "once nothing reaches them" : "afterwards"}.`,
    ...(notes.length > 0 ? ["", ...notes.map((note) => `- ${plain(note)}`)] : []),
    ...(remaining.length > 0
      ? ["", style.yellow(`${plural(remaining.length, "place")} ${stay} ${old}, which is not autoscaled:`)]
      : []),
    ...remaining.flatMap(({ file, line, reason, code }) => [
      `  ${plain(displayPath(path.join(root, file)))}:${line}  ${plain(reason)}`,
      ...code.map((each) => `    ${style.cyan(plain(each))}`),
    ]),
  ];
}
