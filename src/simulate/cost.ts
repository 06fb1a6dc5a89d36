import { instancePrice, OBJECT_PRICE_PER_HOUR } from "../protocol/prices.ts";
import type { InstanceSize } from "../protocol/stats.ts";
import type { Outcome } from "./tally.ts";

/** US dollars at list prices. */
export interface Cost {
  /** `containers` and `objects`. */
  total: number;
  /** Memory and disk. */
  containers: number;
  /** The time that the Durable Objects of the containers and of the coordinator are awake. */
  objects: number;
  /** CPU is billed as used, which a workload does not say. This is the bill for full use, and is not in `total`. */
  cpuAtMost: number;
}

export function hours(seconds: number): number {
  return seconds / 3600;
}

/** Null for an instance type that this release has no price for. */
export function costOf({ containerSeconds, awakeSeconds }: Outcome, instance: InstanceSize): Cost | null {
  const price = instancePrice(instance);
  if (price === undefined) return null;
  const containers = hours(containerSeconds) * price.provisioned;
  const objects = hours(containerSeconds + awakeSeconds) * OBJECT_PRICE_PER_HOUR;
  return { total: containers + objects, containers, objects, cpuAtMost: hours(containerSeconds) * price.cpu };
}
