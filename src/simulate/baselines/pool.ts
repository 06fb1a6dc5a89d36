import type { Arrival, World } from "../play.ts";

export interface Pod {
  load: number;
  isReady: boolean;
  /** It takes nothing new, and exits once it is empty. */
  isRetired: boolean;
  emptySince: number;
}

/** What the baselines share: containers that take a while to start, and a queue with no time limit. */
export class Pool {
  /** Those that are not retired. */
  readonly pods: Pod[] = [];
  /** Sessions that are open or waiting. */
  demand = 0;
  readonly #world: World;
  readonly #choose: (withRoom: Pod[]) => Pod | undefined;
  readonly #queue = new Set<Arrival>();
  /** Retired, but not yet empty. Growth takes these back before it starts any. */
  readonly #finishing: Pod[] = [];

  constructor(world: World, choose: (withRoom: Pod[]) => Pod | undefined) {
    this.#world = world;
    this.#choose = choose;
  }

  arrive(arrival: Arrival): void {
    this.demand += 1;
    this.#queue.add(arrival);
    this.#serve();
  }

  growTo(size: number): void {
    while (this.pods.length < Math.min(size, this.#world.settings.maxContainers)) {
      const pod = this.#finishing.pop() ?? this.#start();
      pod.isRetired = false;
      this.pods.push(pod);
      this.#serve();
    }
  }

  retire(pod: Pod): void {
    pod.isRetired = true;
    this.pods.splice(this.pods.indexOf(pod), 1);
    if (pod.load > 0) this.#finishing.push(pod);
    else this.#world.tally.containerExited(pod.isReady);
  }

  #start(): Pod {
    const { clock, tally, startTime } = this.#world;
    const pod = { load: 0, isReady: false, isRetired: false, emptySince: clock.now + startTime };
    tally.containerOrdered();
    clock.at(clock.now + startTime, () => {
      if (pod.isRetired) return;
      pod.isReady = true;
      tally.containerReady();
      this.#serve();
    });
    return pod;
  }

  #serve(): void {
    const cap = this.#world.settings.maxConnectionsPerContainer;
    for (const arrival of this.#queue) {
      const pod = this.#choose(this.pods.filter(({ isReady, load }) => isReady && load < cap));
      if (pod === undefined) return;
      this.#queue.delete(arrival);
      pod.load += 1;
      arrival.admit(() => this.#leave(pod));
    }
  }

  #leave(pod: Pod): void {
    this.demand -= 1;
    pod.load -= 1;
    if (pod.load === 0) pod.emptySince = this.#world.clock.now;
    if (pod.load === 0 && pod.isRetired) {
      this.#finishing.splice(this.#finishing.indexOf(pod), 1);
      this.#world.tally.containerExited(true);
    }
    this.#serve();
  }
}

/** The first of them, if there are several. */
export function leastLoaded(pods: Pod[]): Pod | undefined {
  return pods.reduce((best, pod) => (best && best.load <= pod.load ? best : pod), pods[0]);
}
