import { expect, test } from "vitest";
import { loggedEvent } from "../../../src/local/wrangler/worker-output.ts";

const event = {
  fleet: "app",
  seq: 1,
  at: 0,
  type: "container.ready",
  reason: "ready",
  container: "container-1",
};

test("knows a coordinator's event from the Worker's own output", () => {
  expect(loggedEvent(JSON.stringify(event))).toEqual(event);
  const others = [{ ...event, type: "order.paid" }, { ...event, reason: 7 }, { fleet: "trucks" }];
  for (const line of [...others.map((other) => JSON.stringify(other)), '{"fleet":"cut off', "text"]) {
    expect(loggedEvent(line)).toBeUndefined();
  }
});
