import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

describe("a session's row", () => {
  test("takes an idle session back to its container after the coordinator has restarted", () => {
    const fleet = startFleet({ minContainers: 2, sessionTtl: "10m" });
    const [first, second] = fleet.oneByOne(2);
    const idle = fleet.connect("idle", "request");
    // The other container is now the emptier one, and no report lists the session any more.
    fleet.close([first, second].filter(({ container }) => container !== idle.container));
    fleet.run(MINUTE);
    fleet.coordinator.restart();
    fleet.run(10 * SECOND);
    expect(fleet.connect("idle", "request").container).toBe(idle.container);
  });

  test("is deleted after SESSION_TTL, while its container runs on", () => {
    const fleet = startFleet({ minContainers: 1, sessionTtl: "2m" });
    fleet.connect("idle", "request");
    fleet.connect("open");
    fleet.run(110 * SECOND);
    expect([...fleet.coordinator.sessionRows.keys()]).toEqual(["idle", "open"]);
    fleet.run(20 * SECOND);
    expect([...fleet.coordinator.sessionRows.keys()]).toEqual(["open"]);
  });
});

test("a container that stays silent after the coordinator's restart does not hold up the queue", () => {
  const fleet = startFleet({ minContainers: 1, maxContainers: 1, queueTimeout: "10s" });
  fleet.network.cutOff.add("container-1");
  fleet.coordinator.restart();
  const client = fleet.send("a");
  fleet.until(() => client.state === "rejected", 12 * SECOND);
});
