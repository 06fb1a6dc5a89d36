// During a step the fleet has two sides. These rules say how large each is, and which gets the next session.
import { FULL_SHARE } from "../../../protocol/staging.ts";
import type { Totals } from "../containers/registry.ts";

/** It shares no factor with 100, and is near the golden ratio of it, which spreads the turns most evenly. */
const STRIDE = 61;

/** True for exactly `share` of any 100 turns in a row, and with no short period that a client could fall in with. */
export function isNewTurn(turn: number, share: number): boolean {
  return (turn * STRIDE) % FULL_SHARE < share;
}

/** A gateway takes its routes in turn, so it keeps to the share without knowing of it. */
export function weightedRoutes<T>(sides: { old: T[]; new: T[] }, share: number, firstTurn: number): T[] {
  if (sides.old.length === 0 || sides.new.length === 0) return [...sides.old, ...sides.new];
  const taken = { old: firstTurn, new: firstTurn };
  return Array.from({ length: FULL_SHARE }, (_, turn) => {
    const side = isNewTurn(firstTurn + turn, share) ? "new" : "old";
    return sides[side][taken[side]++ % sides[side].length] as T;
  });
}

/** How many containers each side should have. */
export interface Split {
  old: number;
  new: number;
}

export interface SplitInput {
  share: number;
  /** The size that the fleet would have without a rollout. */
  target: number;
  /** The most containers that both sides may have together. */
  limit: number;
  slotsPerContainer: number;
  /** Bounds for the new side. */
  fewest: number;
  most: number;
}

/**
 * The new side has room for its load and for its share of the free slots. The old side stays large enough for all
 * the rest, as far as the limit allows, so that an abort does not have to wait for containers to start.
 */
export function splitOf(input: SplitInput, { usedSlots, currentSlots }: Readonly<Totals>): Split {
  const { share, target, limit, slotsPerContainer, fewest, most } = input;
  const free = target * slotsPerContainer - usedSlots;
  const forShare = Math.round((currentSlots + (free * share) / FULL_SHARE) / slotsPerContainer);
  const needed = Math.max(forShare, Math.floor(currentSlots / slotsPerContainer) + 1);
  const size = Math.max(fewest, Math.min(needed, target, limit - 1, most));
  // A container above its target has more load than one container's worth, but stands in for only one.
  const rest = target - Math.min(size, Math.floor(currentSlots / slotsPerContainer));
  return { new: size, old: Math.max(0, Math.min(rest, limit - size)) };
}
