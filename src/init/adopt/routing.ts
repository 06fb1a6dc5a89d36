// Decides which fleet each use of the class goes to, and which uses stay with the old class.
import type { RoutingMode } from "../../protocol/settings.ts";
import { mayMeet, SINGLETON, type Target } from "./targets.ts";
import type { Use } from "./uses.ts";

export type Mode = Exclude<RoutingMode, "pool">;

export interface Route {
  use: Use;
  /** None for a use that reaches no container. */
  mode: Mode | undefined;
  /** Why it stays with the old class, if it does. */
  reason: string | undefined;
}

export interface RoutingFacts {
  /** Where the class relies on a lasting Durable Object for each name. */
  lastingState: string | undefined;
  /** The names that already lead to a shared fleet. Undefined until the class has fleets. */
  sharedNames: Target[] | undefined;
}

export function stops({ methods }: Use): boolean {
  return methods.includes("stop") || methods.includes("destroy");
}

/** Whether it starts the container and asks nothing of the app, as a cron handler does with a job. */
function onlyStarts({ methods }: Use): boolean {
  return (
    methods.includes("start") && methods.every((method) => /^(start|stop|destroy|getState)$/.test(method))
  );
}

export function chooseRoutes(uses: Use[], facts: RoutingFacts): Route[] {
  const reasons = new Map<Use, string>();
  for (const use of uses) {
    const reason = use.obstacle ?? whyItStays(use, uses, facts);
    if (reason) reasons.set(use, reason);
  }
  // The loop also visits the entries that it adds.
  for (const [blocked] of reasons) {
    for (const use of uses.filter((each) => !reasons.has(each))) {
      const tie = tieBetween(use, blocked);
      if (tie)
        reasons.set(use, `It ${tie} as ${blocked.module.placeOf(blocked.node)}, so change the two together.`);
    }
  }
  // A name that stays with the old class gets no container that is always running.
  const shared =
    facts.sharedNames ??
    sharedName(uses).filter((name) => ![...reasons.keys()].some(({ target }) => mayMeet(target, name)));
  return uses.map((use) => ({ use, reason: reasons.get(use), mode: modeOf(use.target, shared) }));
}

function whyItStays(
  use: Use,
  uses: Use[],
  { lastingState, sharedNames = [] }: RoutingFacts,
): string | undefined {
  const { target } = use;
  if (target.kind !== "random" && lastingState)
    return `${lastingState}, and a fleet's Durable Object ends with its container. First move that state to a Durable Object of your own.`;
  if (sharedNames.some((name) => mayMeet(name, target)) && (target.kind !== "fixed" || stops(use)))
    return "It may mean the container of the shared fleet, which no other fleet can reach or stop.";
  if (uses.every((each) => each.target.kind === "none" || onlyStarts(each)))
    return "The container is only ever started, so it may be a job. A fleet needs an app that answers on its port.";
  return undefined;
}

/** One name must never lead to two containers, and one variable cannot hold stubs of two types. */
function tieBetween(a: Use, b: Use): string | undefined {
  if (mayMeet(a.target, b.target)) return "may mean the same container";
  const isJoined = a.flow?.junctions.some(({ node }) =>
    b.flow?.junctions.some((other) => other.node === node),
  );
  return isJoined ? "hands its stub to the same code" : undefined;
}

function modeOf(target: Target, shared: Target[]): Mode | undefined {
  if (target.kind === "none") return undefined;
  if (target.kind === "random") return "autoscale";
  return target.kind === "fixed" && shared.some((name) => mayMeet(name, target)) ? "shared" : "session";
}

/** The fixed name that gets the shared container, if any: the singleton, or else the only one. The others get sessions. */
function sharedName(uses: Use[]): Target[] {
  const names = new Set(uses.flatMap(({ target }) => (target.kind === "fixed" ? target.name : [])));
  const [name] = names.has(SINGLETON) ? [SINGLETON] : names.size === 1 ? names : [];
  if (name === undefined) return [];
  const fixed: Target = { kind: "fixed", name };
  // A shared container is always running, and a name that is worked out at run time could not reach it.
  const needsSession = (use: Use): boolean => stops(use) || onlyStarts(use) || use.target.kind === "named";
  return uses.some((use) => mayMeet(use.target, fixed) && needsSession(use)) ? [] : [fixed];
}
