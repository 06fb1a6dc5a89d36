// Knative's pod autoscaler (KPA) with its default settings, after pkg/autoscaler in knative/serving.
import { SECOND } from "../../protocol/duration.ts";
import type { Policy, World } from "../play.ts";
import { leastLoaded, type Pod, Pool } from "./pool.ts";

const TARGET_UTILIZATION = 0.7;
const STABLE_SECONDS = 60;
const PANIC_SECONDS = 6;
const PANIC_THRESHOLD = 2;
const SECONDS_PER_DECISION = 2;
const LARGEST_STEP_DOWN = 2;

export const knativePolicy: Policy = (world) => {
  const autoscaler = new Autoscaler(world);
  return (arrival) => {
    const { pool } = autoscaler;
    pool.arrive(arrival);
    // Traffic to a service at zero does not wait for the next decision.
    pool.growTo(1);
  };
};

class Autoscaler {
  readonly pool: Pool;
  readonly #world: World;
  /** Concurrency in each of the last seconds. */
  readonly #window: number[] = [];
  #seconds = 0;
  #panicEndsAt = Number.NEGATIVE_INFINITY;

  constructor(world: World) {
    this.#world = world;
    this.pool = new Pool(world, leastLoaded);
    this.pool.growTo(world.settings.minContainers);
    this.#measure();
  }

  #measure(): void {
    const { clock } = this.#world;
    if (this.#window.push(this.pool.demand) > STABLE_SECONDS) this.#window.shift();
    if (++this.#seconds % SECONDS_PER_DECISION === 0) this.#scaleTo(this.#decide());
    clock.at(clock.now + SECOND, () => this.#measure());
  }

  #decide(): number {
    const { clock, settings } = this.#world;
    const { pods } = this.pool;
    const ready = Math.max(1, pods.filter((pod) => pod.isReady).length);
    const wantedOver = (seconds: number): number => {
      const recent = this.#window.slice(-seconds);
      const concurrency = recent.reduce((sum, each) => sum + each, 0) / recent.length;
      return Math.ceil(concurrency / (settings.maxConnectionsPerContainer * TARGET_UTILIZATION));
    };
    const urgent = wantedOver(PANIC_SECONDS);
    if (urgent >= PANIC_THRESHOLD * ready) this.#panicEndsAt = clock.now + STABLE_SECONDS * SECOND;
    const stable = Math.max(wantedOver(STABLE_SECONDS), Math.floor(ready / LARGEST_STEP_DOWN));
    const wanted = clock.now < this.#panicEndsAt ? Math.max(stable, urgent, pods.length) : stable;
    return Math.max(wanted, settings.minContainers, Math.min(this.pool.demand, 1));
  }

  #scaleTo(size: number): void {
    const { pool } = this;
    pool.growTo(size);
    while (pool.pods.length > size) pool.retire(leastLoaded(pool.pods.toReversed()) as Pod);
  }
}
