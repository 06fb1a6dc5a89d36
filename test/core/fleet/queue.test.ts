import { describe, expect, test } from "vitest";
import { SECOND } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

describe("who gets the next slot", () => {
  /** One slot, which is taken, and a request that has waited two seconds for it. */
  function fullFleet() {
    const fleet = startFleet({ minContainers: 1, maxContainers: 1, maxConnectionsPerContainer: 1 });
    const holder = fleet.connect("holder");
    const old = fleet.send("old");
    fleet.run(2 * SECOND);
    return { fleet, holder, old };
  }

  function giveUp(fleet, count: number) {
    const clients = fleet.sendMany(count);
    fleet.run(50);
    for (const client of clients) client.abort();
    fleet.run(50);
  }

  function freeSlot(fleet, holder) {
    const fresh = fleet.sendMany(2);
    fleet.run(100);
    fleet.close([holder]);
    return fresh;
  }

  test.each([
    [9, ["open", "waiting", "waiting"]],
    [10, ["waiting", "waiting", "open"]],
  ])("after %i callers have given up", (count, states) => {
    const { fleet, holder, old } = fullFleet();
    giveUp(fleet, count);
    expect([old, ...freeSlot(fleet, holder)].map(({ state }) => state)).toEqual(states);
  });

  test("the oldest again, once the queue has been empty", () => {
    const { fleet, holder, old } = fullFleet();
    giveUp(fleet, 10);
    old.abort();
    fleet.run(50);
    expect(freeSlot(fleet, holder).map(({ state }) => state)).toEqual(["open", "waiting"]);
  });

  test("stats give the longest wait, and count those who waited or were turned away", () => {
    const { fleet, holder } = fullFleet();
    const last = fleet.send("last");
    fleet.run(SECOND);
    expect(fleet.stats().queue.oldestWait).toBeCloseTo(3 * SECOND, -2);
    fleet.close([holder]);
    fleet.until(() => last.state === "rejected");
    expect(fleet.stats().counters).toMatchObject({ placed: 2, waited: 1, rejected: 1 });
    expect(fleet.events("request.rejected")).toMatchObject([{ session: "last" }]);
  });
});

test("requests that wait for their own full container do not hide each other", () => {
  const fleet = startFleet({ minContainers: 1, maxConnectionsPerContainer: 2, sessionOverflow: 1 });
  const open = [fleet.connect("a"), fleet.connect("b")];
  const waiting = [fleet.send("a"), fleet.send("b")];
  fleet.run(2 * SECOND);
  waiting[0].abort();
  fleet.close([open[0]]);
  expect(waiting[1].state).toBe("open");
});
