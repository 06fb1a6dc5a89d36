import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { LIMITS } from "../../src/protocol/limits.ts";
import { startFleet, statesOf } from "./world/scenario.ts";

function liveBytes() {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
  return process.memoryUsage().heapUsed;
}

/** `npm run test:million-sessions` raises it. */
const IDS = Number(process.env.SESSION_IDS ?? 240_000);
const idOf = (n: number) => String(n).padStart(LIMITS.sessionIdLength, "x");

test(`${IDS} distinct session ids leave memory and stored rows bounded`, { timeout: IDS }, () => {
  const fleet = startFleet({ maxContainers: 2, maxConnectionsPerContainer: 500, sessionTtl: "30d" });
  const { coordinator } = fleet;
  let mostRows = 0;
  const visit = (from: number, to: number) => {
    for (let n = from; n < to; n++) {
      const session = idOf(n);
      coordinator.place({ session }, undefined, ({ container, ticket }) =>
        fleet
          .object(container)
          .call((supervisor, now) =>
            supervisor.connections.close(
              supervisor.connections.admit({ session, ticket }, "http", now),
              "",
              now,
            ),
          ),
      );
      if (n % 1000 < 999) continue;
      fleet.run(100);
      coordinator.events.length = 0;
      mostRows = Math.max(mostRows, coordinator.sessionRows.size);
    }
    fleet.run(2 * SECOND);
    return liveBytes();
  };
  const early = visit(0, 120_000);
  const late = visit(120_000, IDS);

  expect(fleet.stats().counters.placed).toBe(IDS);
  // Keeping the ids alone would take 256 bytes each.
  expect((late - early) / (IDS - 120_000)).toBeLessThan(100);
  // Over the limit: what the containers still hold, and one second's arrivals.
  expect(mostRows).toBeGreaterThan(LIMITS.rememberedSessions);
  expect(mostRows).toBeLessThanOrEqual(LIMITS.rememberedSessions + 2 * 1000 + 10_000);
  expect(coordinator.sessionRows.has(idOf(IDS - 1))).toBe(true);
  expect(fleet.platform.peak).toBe(2);
  fleet.operate("scale", { set: { sessionTtl: 0 } });
});

test.each(["autoscale", "session"])("10,000 session ids in %s mode stay under the maximum", (routingMode) => {
  const fleet = startFleet({ routingMode, maxContainers: 5 });
  const clients = fleet.burst(10_000);
  const served = routingMode === "session" ? 5 : 50;
  expect(clients.filter(({ state }) => state === "open")).toHaveLength(served);
  expect([fleet.platform.peak, fleet.coordinator.sessionRows.size]).toEqual([5, served]);
});

test("a full queue refuses at once, and still lets an open session in", () => {
  const fleet = startFleet({ maxContainers: 1, maxConnectionsPerContainer: 1, queueTimeout: "1m" });
  fleet.connect("open");
  const clients = fleet.sendMany(LIMITS.queueLength + 1);
  const joiner = fleet.send("open", "websocket", 1);
  fleet.run(10);
  expect(clients.pop().rejection).toMatchObject({
    rejected: "queue_full",
    message: "10000 requests are waiting already.",
  });
  expect([statesOf(clients), joiner.state]).toEqual([["waiting"], "open"]);
  expect(fleet.stats().queue.length).toBe(LIMITS.queueLength);
});

test("a container that cannot report keeps a bounded backlog", () => {
  const fleet = startFleet({ minContainers: 1 });
  fleet.connect("a");
  fleet.coordinator.isAway = true;
  for (let n = 0; n < 1000; n++) fleet.close([fleet.connect("a")]);
  expect(fleet.object("container-1").call((supervisor, now) => supervisor.report(now)).activity).toHaveLength(
    500,
  );
});

test("a fleet has a limited number of schedules, and one of the same name is replaced", () => {
  const fleet = startFleet();
  const add = (name) =>
    fleet.operate("addSchedule", { name, min: 3, cron: "0 9 * * *", duration: MINUTE, timeZone: "UTC" });
  for (let n = 0; n < LIMITS.schedules; n++) add(`s${n}`);
  add("s0");
  expect(() => add("one more")).toThrow("A fleet can have 50 schedules.");
  expect(fleet.stats().schedules).toHaveLength(LIMITS.schedules);
});
