// The fleet's four parts. Each is the only writer of its state, and knows only the parts that come before it.
import { Containers } from "./containers/containers.ts";
import { HealthMonitor } from "./containers/health.ts";
import { OutageDetector } from "./containers/outage.ts";
import type { FleetContext } from "./context.ts";
import { Meter } from "./meter.ts";
import { ordersFor } from "./orders.ts";
import { Placement } from "./placement/placement.ts";
import { Queue } from "./placement/queue.ts";
import type { StoredFleet } from "./records.ts";
import { Rollout } from "./rollout/rollout.ts";
import { Scaling } from "./scaling/scaling.ts";

export interface Parts {
  readonly context: FleetContext;
  readonly containers: Containers;
  readonly health: HealthMonitor;
  readonly outage: OutageDetector;
  readonly rollout: Rollout;
  readonly scaling: Scaling;
  readonly placement: Placement;
  readonly meter: Meter;
}

export function createParts(context: FleetContext, stored: StoredFleet): Parts {
  const containers = new Containers(context, stored.containers, (container) => {
    const orders = ordersFor(parts, container);
    context.effect({ type: "orders", container: container.id, orders });
    return orders.seq;
  });
  const rollout = new Rollout(context, containers);
  // Placement fills and empties the queue. Scaling only reads how many slots it needs.
  const queue = new Queue();
  const scaling = new Scaling(context, containers, rollout, queue);
  const placement = new Placement(context, containers, rollout, scaling, queue, stored.sessions);
  const health = new HealthMonitor(context, containers);
  const parts: Parts = {
    context,
    containers,
    health,
    outage: new OutageDetector(context, containers),
    rollout,
    scaling,
    placement,
    meter: new Meter(context.now),
  };
  return parts;
}
