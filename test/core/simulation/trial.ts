// What the trials have in common.
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import type { Client } from "../world/gateway.ts";
import { must } from "../world/invariants.ts";
import { eventually } from "../world/rest.ts";
import type { World } from "../world/world.ts";

const NO_LIMITS = {
  streamIdleTimeout: 0,
  socketIdleTimeout: 0,
  responseHeaderTimeout: 0,
  drainTimeout: 0,
  maxContainerAge: 0,
};

/** Brings up that many containers of a good image, each with `cap` slots. Shared mode has one. */
export function prepare(world: World, routingMode: string, size: number, cap: number, spare = 0) {
  world.deploy("sound", { routingMode });
  const set = {
    ...NO_LIMITS,
    ...{ minContainers: size, maxContainers: size + spare, maxConnectionsPerContainer: cap, headroom: 0 },
    ...{ targetConnectionsPerContainer: 0, queueTimeout: "auto", unresponsiveTimeout: 2 * MINUTE },
  };
  world.coordinator.deployment.maxInstances = undefined;
  world.operate("scale", { set });
  eventually(world, "the fleet comes to rest", 5 * MINUTE, () => {
    const { counts, totalContainers, rollout } = world.stats();
    return counts.ready === size && totalContainers === size && !rollout
      ? undefined
      : "it is not ready for its trial";
  });
  world.run(SECOND);
}

export function served(world: World, clients: Client[], rule: string, within: number) {
  const left = () => clients.filter(({ container }) => container === undefined);
  const deadline = world.now + within;
  while (world.now < deadline && left().length > 0) world.run(100);
  must(
    left().length === 0,
    rule,
    left()[0]?.rejection?.message ?? `${left().length} of ${clients.length} were not served`,
  );
  return clients;
}

export const open = (world: World, count: number, rule: string, prefix = "user") =>
  served(
    world,
    Array.from({ length: count }, (_, n) => world.send(`${prefix}-${n}`)),
    rule,
    5 * SECOND,
  );
