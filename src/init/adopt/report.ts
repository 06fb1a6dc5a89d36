// What the user is told about an adoption: where the routes go, what it costs, and what is left to do.
import path from "node:path";
import type { ChalkInstance } from "chalk";
import { displayPath } from "../../project/locate.ts";
import { instancePrice, OBJECT_PRICE_PER_HOUR } from "../../protocol/prices.ts";
import { plural } from "../../protocol/words.ts";
import { plain } from "../../ui/text.ts";
import type { Application } from "./applications.ts";
import type { Mode } from "./routing.ts";
import { MANUAL_PAGE } from "./sources.ts";

const HOURS_PER_MONTH = 30 * 24;

/** A place that still reaches the old class. */
export interface RemainingUse {
  file: string;
  line: number;
  reason: string;
  /** The import, and the expression that takes the fleet's stub. Empty where the code takes no stub. */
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
export function monthlyCost(applications: Application[]): number {
  const hourly = Math.max(...applications.map(({ instance }) => instancePrice(instance)?.provisioned ?? 0));
  return Math.round((hourly + 2 * OBJECT_PRICE_PER_HOUR) * HOURS_PER_MONTH * 100) / 100;
}

export function idleCostOf(mode: Mode, applications: Application[]): number {
  return mode === "shared" ? monthlyCost(applications) : 0;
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
  const stay = remaining.length === 1 ? "still uses" : "still use";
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
    `To remove them ${remaining.length > 0 ? "once nothing uses them" : "afterwards"}, see ${MANUAL_PAGE}.`,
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
