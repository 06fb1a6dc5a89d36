// Decides which fleet each use of the class goes to, and which uses stay with the old class.
import type { RoutingMode } from "../../protocol/settings.ts";
import { SINGLETON, type Target, type Use } from "./uses.ts";

export type Mode = Exclude<RoutingMode, "pool">;

export interface Route {
  use: Use;
  mode: Mode;
  /** Why it stays with the old class, if it does. */
  reason: string | undefined;
}

export interface RoutingFacts {
  /** Where the class relies on a lasting Durable Object for each name. */
  lastingState: string | undefined;
  /** A later run cannot tell which name an existing shared fleet serves. */
  mayShare: boolean;
}

export function chooseRoutes(uses: Use[], { lastingState, mayShare }: RoutingFacts): Route[] {
  const reasons = new Map<Use, string>();
  for (const use of uses) {
    const isNamed = use.target.kind !== "random";
    const reason =
      use.obstacle ??
      (isNamed && lastingState
        ? `${lastingState}, and a fleet's Durable Object ends with its container. First move that state to a Durable Object of your own.`
        : undefined);
    if (reason) reasons.set(use, reason);
  }
  // One name must never lead to two containers. The loop also visits the entries that it adds.
  for (const [blocked] of reasons) {
    for (const use of uses.filter((each) => !reasons.has(each) && mayMeet(each.target, blocked.target)))
      reasons.set(
        use,
        `It may mean the same container as ${blocked.module.placeOf(blocked.node)}, so change the two together.`,
      );
  }
  const shared = mayShare ? sharedName(uses) : undefined;
  return uses.map((use) => {
    const { target } = use;
    const reason = reasons.get(use);
    const isShared = !reason && target.kind === "fixed" && target.name === shared;
    return { use, reason, mode: target.kind === "random" ? "autoscale" : isShared ? "shared" : "session" };
  });
}

/** The fixed name that gets the shared container: the singleton, or else the only one. The others get sessions. */
function sharedName(uses: Use[]): string | undefined {
  const names = new Set(uses.flatMap(({ target }) => (target.kind === "fixed" ? target.name : [])));
  const [name] = names.has(SINGLETON) ? [SINGLETON] : names.size === 1 ? names : [];
  if (name === undefined) return undefined;
  const others = uses.filter(({ target }) => mayMeet(target, { kind: "fixed", name }));
  // A shared container never stops, and a name that is worked out at run time could not reach it.
  return others.some(({ target, stops }) => stops || target.kind === "named") ? undefined : name;
}

function mayMeet(a: Target, b: Target): boolean {
  if (a.kind === "fixed" && b.kind === "fixed") return a.name === b.name;
  if (a.kind === "named" && b.kind === "named")
    return a.prefix.startsWith(b.prefix) || b.prefix.startsWith(a.prefix);
  if (a.kind === "fixed" && b.kind === "named") return a.name !== SINGLETON && a.name.startsWith(b.prefix);
  return a.kind === "named" && b.kind === "fixed" && mayMeet(b, a);
}
