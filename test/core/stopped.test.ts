import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { startFleet, statesOf } from "./world/scenario.ts";

test.each([{}, { routingMode: "pool" }, { routingMode: "shared" }, { routingMode: "session" }])(
  "a maximum of 0 lets what is open finish, refuses the rest at once, and can be lifted: %j",
  (vars) => {
    const fleet = startFleet(vars);
    const size = fleet.running().length;
    const clients = fleet.burst(2);
    fleet.operate("warm", { count: 1, duration: 60 * MINUTE });
    fleet.operate("scale", { set: { maxContainers: 0 } });
    fleet.run(MINUTE);
    const joined = fleet.connect(clients[0].session);
    expect(statesOf([...clients, joined])).toEqual(["open"]);
    const late = fleet.send("late", "websocket");
    fleet.run(SECOND / 2);
    expect(late.rejection.message).toBe("The fleet is stopped, because MAX_CONTAINERS is 0.");

    fleet.close([...clients, joined]);
    fleet.untilReady(0);
    expect(fleet.connect("later").rejection.rejected).toBe("fleet_full");
    expect(fleet.stats()).toMatchObject({
      warnings: [],
      target: { containers: 0, reason: "MAX_CONTAINERS is 0" },
    });
    fleet.operate("scale", { reset: ["maxContainers"] });
    fleet.untilReady(size);
  },
);

test("a maximum of 0 stops a fleet in the middle of a rollout, which starts again on the new image", () => {
  const fleet = startFleet({ minContainers: 3 });
  fleet.deploy("v2");
  fleet.run(SECOND);
  fleet.operate("scale", { set: { maxContainers: 0 } });
  fleet.untilReady(0);
  fleet.run(10 * MINUTE);
  expect(fleet.running()).toEqual([]);
  fleet.operate("scale", { reset: ["maxContainers"] });
  fleet.until(() => fleet.images().join() === "v2,v2,v2");
});

test("a maximum of 0 stops a fleet in a step of a staged rollout, and it serves again afterwards", () => {
  const fleet = startFleet();
  fleet.deployInSteps("v2", { steps: [10, 100], stepTime: 60 * MINUTE });
  fleet.until(() => fleet.images().includes("v2"));
  fleet.run(MINUTE);
  fleet.operate("scale", { set: { maxContainers: 0 } });
  fleet.untilReady(0);
  fleet.run(10 * MINUTE);
  expect(fleet.running()).toEqual([]);
  fleet.operate("scale", { reset: ["maxContainers"] });
  const clients = fleet.burst(20);
  expect(statesOf(clients)).toEqual(["open"]);
  fleet.close(clients);
  fleet.until(() => fleet.stats().rollout === null, 120 * MINUTE);
  expect(new Set(fleet.images())).toEqual(new Set(["v2"]));
});
