import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { readyContainer } from "./harness.ts";

const lastSent = ({ effects }) => effects.findLast(({ type }) => type === "report").report;

test.each([
  ["at once if requests are waiting", 2, { queueing: true }, true],
  ["at once if the container is draining", 2, { want: "drain" }, true],
  ["at once if the container was full", 4, {}, true],
  ["within a second if nobody needs it", 2, {}, false],
])("a free slot is reported %s", (_, load, orders, isAtOnce) => {
  const container = readyContainer();
  const [first] = Array.from({ length: load }, () => container.admitCached());
  container.order(orders);
  container.run(SECOND / 2);
  const before = container.count("report");
  container.close(first);
  container.run(50);
  expect(container.count("report") - before).toBe(isAtOnce ? 1 : 0);
  container.run(SECOND);
  expect(lastSent(container).connections).toBe(load - 1);
});

test("the start and the end of a placed request are reported at once", () => {
  const container = readyContainer();
  const connection = container.admit("a");
  container.run(50);
  expect(lastSent(container)).toMatchObject({ connections: 1, tickets: [1] });
  container.close(connection);
  container.run(50);
  expect(lastSent(container)).toMatchObject({ connections: 0, tickets: [] });
});

test("tickets and events are repeated until the coordinator has heard of them", () => {
  const container = readyContainer();
  container.isCoordinatorAway = true;
  container.connections.admit({ ticket: { id: 7, expiresAt: Infinity } }, "websocket", container.now);
  container.run(10 * SECOND);
  container.order();
  expect(container.report()).toMatchObject({ tickets: [7], activity: [{ type: "connection.opened" }] });
  container.isCoordinatorAway = false;
  container.run(5 * SECOND);
  expect(container.report()).toMatchObject({ tickets: [], activity: [] });
});

test("a report that fails is soon sent again, and later every five seconds", () => {
  const container = readyContainer();
  const sentIn = (time: number) => {
    const before = container.count("report");
    container.run(time);
    return container.count("report") - before;
  };
  container.isCoordinatorAway = true;
  container.admit("a");
  expect(sentIn(SECOND)).toBeGreaterThan(1);
  container.run(MINUTE);
  expect(sentIn(MINUTE)).toBe(12);
});
