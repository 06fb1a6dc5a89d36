// Which container gets a new session, and which ones get the requests that have none.
import { targetConnections } from "../../../protocol/settings.ts";
import { FULL_SHARE } from "../../../protocol/staging.ts";
import type { Containers } from "../containers/containers.ts";
import type { TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext } from "../context.ts";
import type { Rollout } from "../rollout/rollout.ts";
import { isNewTurn, weightedRoutes } from "../rollout/split.ts";
import type { Scaling } from "../scaling/scaling.ts";

const MOST_ROUTES = 16;

export class Picker {
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #rollout: Rollout;
  readonly #scaling: Scaling;
  /** It starts from the clock, so that a coordinator that often restarts favours neither side of a step. */
  #turn: number;

  constructor(context: FleetContext, containers: Containers, rollout: Rollout, scaling: Scaling) {
    this.#context = context;
    this.#containers = containers;
    this.#rollout = rollout;
    this.#scaling = scaling;
    this.#turn = Math.floor(context.now) % FULL_SHARE;
  }

  pick(): TrackedContainer | undefined {
    const { isExclusive, settings } = this.#context;
    const [target, cap] = [targetConnections(settings), settings.maxConnectionsPerContainer];
    const belowTarget = this.#pickBelow(target, isExclusive ? 1 : this.#scaling.sizing.size().minimum);
    // Once all are at the target, all are worth keeping.
    return belowTarget ?? (target < cap ? this.#pickBelow(cap, Infinity) : undefined);
  }

  #pickBelow(cap: number, keep: number): TrackedContainer | undefined {
    const { current, outdated } = this.#containers.indexes;
    const { share } = this.#rollout.steps;
    if (share === null) return current.pick(keep, cap) ?? outdated.pick(keep - current.size, cap);

    // The new side gets more than its share only if the request might otherwise get nothing.
    const onNew = current.pick(Math.ceil((keep * share) / FULL_SHARE), cap);
    const chosen = (isNewTurn(this.#turn, share) && onNew) || outdated.pick(keep, cap);
    const container = chosen ?? (this.#scaling.isOldSideGrowing ? undefined : onNew);
    if (container) this.#turn += 1;
    return container;
  }

  /** For requests without a session. They leave out surplus containers, so that those can empty and stop. */
  sharedRoutes(turn: number): string[] {
    const { current, outdated } = this.#containers.indexes;
    const { target } = this.#scaling.sizing.size();
    const { share } = this.#rollout.steps;
    const keep = this.#rollout.split(target) ?? { new: target, old: Math.max(0, target - current.size) };
    const sides = {
      new: current.sample(keep.new, MOST_ROUTES, turn),
      old: outdated.sample(share === null ? keep.old : Math.max(1, keep.old), MOST_ROUTES, turn),
    };
    // Routes to the new side alone would give it every request, so until there are others, each one must ask.
    if (share !== null && sides.old.length === 0 && this.#scaling.isOldSideGrowing) return [];
    const routes = share === null ? [...sides.new, ...sides.old] : weightedRoutes(sides, share, turn);
    this.#containers.tickets.noteRouted(routes);
    return routes.map(({ id }) => id);
  }
}
