import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { type Session, startFleet, type TestFleet } from "./support/index.ts";

let fleet: TestFleet;

beforeAll(async () => {
  fleet = await startFleet({ vars: { SCALE_DOWN_IDLE_TIME: "1s" } });
});
afterEach(async () => {
  await fleet.client.scale({ reset: true });
  await fleet.expectNoLeaks();
  await fleet.untilReady(2);
});
afterAll(() => fleet.stop());

function loads(sessions: Session[]) {
  const groups = Object.values(Object.groupBy(sessions, ({ container }) => container));
  return groups.map((group) => group?.length).sort();
}

const runningIds = () => fleet.dev.containers().map(({ containerId }) => containerId);

test("the very first request after dev starts succeeds", async () => {
  const response = await fleet.fetch("/");
  expect(response.status).toBe(200);
  expect(response.headers.get("x-fleet-container")).toBe((await response.json()).container);
});

test("with no traffic, the minimum is running and answering", async () => {
  await fleet.untilReady(2);
  expect(runningIds().sort()).toEqual(["container-1", "container-2"]);
  expect(await fleet.client.probe({ path: "/" })).toMatchObject([{ status: 200 }, { status: 200 }]);
});

test("10 sessions are shared 5 and 5, and 25 get a third container", async () => {
  const sessions = await fleet.openMany(10);
  expect(loads(sessions)).toEqual([5, 5]);
  sessions.push(...(await fleet.openMany(15)));
  expect(loads(sessions)).toEqual([10, 10, 5]);
  await fleet.until({ totalContainers: 3, totalConnections: 25 });
});

test("50 sessions at once get five containers with 10 each, which go when the sessions do", async () => {
  const { counters } = await fleet.stats();
  const sessions = await fleet.openMany(50);
  expect(loads(sessions)).toEqual([10, 10, 10, 10, 10]);
  expect(await Promise.all(sessions.map((each) => each.ask("who")))).toEqual(
    sessions.map((each) => each.container),
  );
  await fleet.until({ totalConnections: 50, utilization: 100, counters: { started: counters.started + 3 } });

  // Half close, and half vanish without a word.
  for (const [index, { socket }] of sessions.entries()) socket[index % 2 ? "close" : "terminate"]();
  await fleet.until({ totalConnections: 0 });
  const { containers, lastDecision } = await fleet.untilReady(2);
  expect(lastDecision).toMatchObject({
    action: "scale-down",
    reason: expect.stringContaining("idle for 1s"),
  });
  expect(runningIds().sort()).toEqual(containers.map(({ id }) => id).sort());
});

test("at the maximum a request waits, and is served when a slot frees up", async () => {
  await fleet.client.scale({ set: { maxContainers: 2, maxConnectionsPerContainer: 1, queueTimeout: "1m" } });
  const [first] = await fleet.openMany(2);
  const waiting = fleet.fetch("/");
  await fleet.until({ queue: { length: 1 }, totalContainers: 2, lastDecision: { action: "hold" } });
  await first.close();
  expect(await (await waiting).json()).toMatchObject({ container: first.container });
});

test("at the maximum a request that has waited too long gets 503 with Retry-After and the cause", async () => {
  await fleet.client.scale({ set: { maxContainers: 2, maxConnectionsPerContainer: 1, queueTimeout: 300 } });
  await fleet.openMany(2);
  const response = await fleet.fetch("/?sessionId=late");
  expect(response.status).toBe(503);
  expect(Number(response.headers.get("retry-after"))).toBeGreaterThanOrEqual(1);
  expect(await response.json()).toEqual({
    error: { code: "fleet_full", message: expect.stringContaining("MAX_CONTAINERS is 2") },
  });
});

test("a killed container is replaced under a new name, and its session goes on elsewhere", async () => {
  const session = await fleet.open("survivor");
  const victim = fleet.dev.containers().find(({ containerId }) => containerId === session.container);
  process.kill(victim.pid, "SIGKILL");
  expect((await session.closed).code).toBe(1011);
  expect((await fleet.open("survivor")).container).not.toBe(session.container);

  const exits = async () =>
    (await fleet.client.events({ last: 60_000, containers: [session.container], types: ["exited"] })).events;
  await expect.poll(exits).toMatchObject([{ exitCode: 137 }]);
  await fleet.untilReady(2);
  expect(runningIds()).not.toContain(session.container);
});

test("scale --min 3 gives three ready containers, also after dev restarts", async () => {
  expect((await fleet.fleetctl(["scale", "--min", "3", "--wait"])).code).toBe(0);
  expect(await fleet.stats()).toMatchObject({ counts: { ready: 3 } });
  const before = runningIds();

  await fleet.restartDev();
  expect((await fleet.fetch("/")).status).toBe(200);
  const { sources } = await fleet.untilReady(3);
  expect(sources.minContainers).toBe("override");
  expect(runningIds().filter((id) => !before.includes(id))).toHaveLength(3);
});
