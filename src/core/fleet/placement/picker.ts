// Which container gets a new session, and which ones get the requests that have none.
import { targetConnections } from "../../../protocol/settings.ts";
import { FULL_SHARE } from "../../../protocol/staging.ts";
import type { Containers } from "../containers/containers.ts";
import type { LoadIndex } from "../containers/load-index.ts";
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

  /** A request that a container has refused has had its turn, and keeps to that container's side of a step. */
  pick(refusedBy: string | undefined): TrackedContainer | undefined {
    const { current, outdated } = this.#containers.indexes;
    const keep = this.#context.isExclusive ? 1 : this.#scaling.sizing.size().minimum;
    const { share } = this.#rollout.steps;
    if (share === null)
      return this.#pickBy(
        (kept, cap) => current.pick(kept, cap) ?? outdated.pick(kept - current.size, cap),
        keep,
      );

    const refuser = this.#containers.get(refusedBy ?? "");
    const isForNew = refuser ? !this.#containers.isOutdated(refuser) : isNewTurn(this.#turn, share);
    const onNew = this.#pickBy(
      (kept, cap) => current.pick(kept, cap),
      Math.ceil((keep * share) / FULL_SHARE),
    );
    const chosen = (isForNew && onNew) || this.#pickBy((kept, cap) => outdated.pick(kept, cap), keep);
    // The new side gets more than its share only if the request might otherwise get nothing.
    const container = chosen ?? (this.#scaling.isOldSideGrowing ? undefined : onNew);
    if (container && !refuser) this.#turn += 1;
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
    const routes =
      share === null
        ? [...sides.new, ...sides.old]
        : weightedRoutes({ old: this.#withRoom(sides.old), new: this.#withRoom(sides.new) }, share, turn);
    this.#containers.tickets.noteRouted(routes);
    return routes.map(({ id }) => id);
  }

  #pickBy(pick: LoadIndex["pick"], keep: number): TrackedContainer | undefined {
    const { settings } = this.#context;
    const [target, cap] = [targetConnections(settings), settings.maxConnectionsPerContainer];
    // Once all are at the target, all are worth keeping.
    return pick(keep, target) ?? (target < cap ? pick(Infinity, cap) : undefined);
  }

  /** A gateway drops the routes to a container that refuses it, which would tilt the share until it has new ones. */
  #withRoom(side: TrackedContainer[]): TrackedContainer[] {
    const open = side.filter(({ load }) => load < this.#context.settings.maxConnectionsPerContainer);
    return open.length > 0 ? open : side;
  }
}
