// Where a named session goes when it comes back. It may move only if its container cannot be serving it.
import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { type Scenario, startFleet } from "../world/scenario.ts";

/** Asks the coordinator as a gateway would, and keeps the answer without using it. */
function ask(fleet: Scenario, session: string) {
  const asked = {};
  fleet.coordinator.place({ session }, undefined, (placement) => Object.assign(asked, placement));
  return asked;
}

const twoContainers = (vars = {}) =>
  startFleet({ minContainers: 2, maxContainers: 2, maxConnectionsPerContainer: 1, ...vars });

describe("a session is not moved from its full container", () => {
  /** Container 1 has served "a", and is now taken by a request that came by a cached route. */
  function crowdedOut(fleet: Scenario) {
    const { container } = fleet.connect("a", "request");
    const object = fleet.object(container);
    const taken = object.call(({ connections }, now) => connections.enter("work", now, "nobody"));
    fleet.run(2 * SECOND);
    return {
      container,
      free: () => object.call(({ connections }, now) => connections.close(taken, "", now)),
    };
  }

  test("until that container has given it up", () => {
    const fleet = twoContainers();
    const { container, free } = crowdedOut(fleet);
    const [first, second] = [ask(fleet, "a"), ask(fleet, "a")];
    expect([first.container, second.container]).toEqual([container, undefined]);
    free();
  });

  test("while a ticket from before the coordinator's restart may be on its way", () => {
    const fleet = twoContainers();
    const { container, free } = crowdedOut(fleet);
    fleet.run(MINUTE);
    fleet.coordinator.restart();
    fleet.stats();
    fleet.run(SECOND);
    const asked = ask(fleet, "a");
    fleet.run(3 * SECOND);
    expect(asked.container).toBeUndefined();
    fleet.until(() => asked.container, 5 * SECOND);
    expect(asked.container).not.toBe(container);
    free();
  });

  test("while its own ticket can still be presented, though the slot was given to another", () => {
    const fleet = twoContainers();
    const other = fleet.connect("other");
    const first = ask(fleet, "a");
    fleet.run(2500);
    expect(fleet.connect("b").container).toBe(first.container);
    fleet.close([other]);
    const second = ask(fleet, "a");
    fleet.run(SECOND);
    expect(second.container).toBeUndefined();
    fleet.until(() => second.container === other.container, 5 * SECOND);
  });
});

test("a request that waits for its session's container gets a freed slot at once", () => {
  const fleet = twoContainers({ sessionOverflow: 3 });
  const [first] = fleet.burst(3, "stream", () => "a");
  const waiting = fleet.send("a", "stream");
  fleet.run(6 * SECOND);
  expect(fleet.object(first.container).core.record.orders.queueing).toBe(true);
  first.close();
  expect(fleet.until(() => waiting.state === "open")).toBeLessThan(100);
});

test("a ticket that is given back goes at once to its session's next request", () => {
  const fleet = twoContainers();
  const [first, second] = [ask(fleet, "a"), ask(fleet, "a")];
  expect(second.container).toBeUndefined();
  fleet.coordinator.cancelTicket("container-99", first.ticket.id);
  fleet.coordinator.cancelTicket(first.container, first.ticket.id);
  expect(second.container).toBe(first.container);
});

test("a sandbox that the Worker keeps busy stays its owner's beyond SESSION_TTL", () => {
  const fleet = startFleet({ routingMode: "session", minContainers: 2, sessionTtl: "10m" });
  const { container } = fleet.connect("a", "request");
  fleet.run(MINUTE);
  const work = fleet
    .object(container)
    .call(({ connections }, now) => connections.enter("work", now, "nobody"));
  fleet.run(11 * MINUTE);
  expect(fleet.connect("a", "request").container).toBe(container);
  fleet.object(container).call(({ connections }, now) => connections.close(work, "", now));
});

test("a higher cap counts a crowded container's load in full at once", () => {
  const fleet = startFleet({ minContainers: 1, maxConnectionsPerContainer: 2 });
  fleet.burst(4, "websocket", () => "room");
  fleet.operate("scale", { set: { maxConnectionsPerContainer: 3, headroom: 1 } });
  expect(fleet.stats().target.containers).toBe(2);
});
