import { MINUTE, SECOND } from "../../protocol/duration.ts";
import type { Policy } from "../play.ts";
import { leastLoaded, Pool } from "./pool.ts";

const IDLE_TIME = 10 * MINUTE;

/** The usual hand-written coordinator: spread over all containers, start when full, stop when long empty. */
export const leastLoadedPolicy: Policy = (world) => {
  const { clock, settings } = world;
  const pool = new Pool(world, leastLoaded);
  const stopIdle = (): void => {
    const idle = pool.pods.filter(
      ({ load, emptySince }) => load === 0 && clock.now - emptySince >= IDLE_TIME,
    );
    for (const pod of idle) if (pool.pods.length > settings.minContainers) pool.retire(pod);
    clock.at(clock.now + SECOND, stopIdle);
  };
  pool.growTo(settings.minContainers);
  stopIdle();
  return (arrival) => {
    pool.arrive(arrival);
    pool.growTo(Math.ceil(pool.demand / settings.maxConnectionsPerContainer));
  };
};
