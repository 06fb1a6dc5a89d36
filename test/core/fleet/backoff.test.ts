import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

describe("the back-off", () => {
  test("does not begin when containers crash after they have run well", () => {
    const fleet = startFleet({ minContainers: 3 });
    fleet.platform.exit("container-1", 1);
    fleet.run(100);
    expect(fleet.stats().trouble).toBeNull();
  });

  test("counts starts that fail together as one attempt, and ends only when a retry has run for a while", () => {
    const fleet = startFleet({ minContainers: 0 });
    fleet.operate("warm", { count: 4, duration: MINUTE });
    fleet.run(100);
    for (const id of fleet.running()) fleet.platform.exit(id, 1);
    fleet.run(100);
    expect(fleet.stats()).toMatchObject({ trouble: { failures: 1 }, counts: { starting: 4 } });
    fleet.untilReady(4);
    fleet.run(2 * SECOND);
    expect(fleet.stats().trouble).not.toBeNull();
    fleet.until(() => fleet.stats().trouble === null, 5 * SECOND);
  });

  test("lets the other starts go as soon as one retry is ready", () => {
    const fleet = startFleet({ minContainers: 0 });
    fleet.platform.capacity = 0;
    fleet.operate("warm", { count: 5, duration: 5 * MINUTE });
    fleet.until(() => fleet.stats().trouble?.failures === 3);
    fleet.platform.capacity = Infinity;
    fleet.until(() => fleet.stats().counts.ready === 1);
    expect(fleet.stats().counts.starting).toBe(4);
  });
});

describe("the last decision says why no container starts", () => {
  const reasonOf = (fleet) => fleet.stats().lastDecision.reason;

  test("after a refusal", () => {
    const fleet = startFleet({ minContainers: 0 });
    fleet.platform.capacity = 0;
    fleet.operate("warm", { count: 1, duration: MINUTE });
    fleet.run(100);
    expect(reasonOf(fleet)).toMatch(/^backing off after a failed start: there is no container instance/);
  });

  test("at the maximum", () => {
    const fleet = startFleet({ minContainers: 1, maxContainers: 1, maxConnectionsPerContainer: 1 });
    fleet.sendMany(2);
    fleet.run(100);
    expect(reasonOf(fleet)).toMatch(/^requests are waiting: .* but MAX_CONTAINERS is 1$/);
    fleet.operate("drain", { all: true });
    expect(reasonOf(fleet)).toBe(
      "waiting for a container to stop before starting another: MAX_CONTAINERS is 1",
    );
  });
});
