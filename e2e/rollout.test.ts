import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { type RedeployableFleet, startRedeployable } from "./support/redeployable.ts";

let fleet: RedeployableFleet;

beforeAll(async () => {
  fleet = await startRedeployable({ MAX_CONTAINERS: "4", SCALE_DOWN_IDLE_TIME: "0" });
  await fleet.untilReady(2);
});
afterEach(() => fleet.expectNoLeaks());
afterAll(() => fleet.stop());

const pids = () => fleet.containers().map(({ pid }) => pid);
const expectAlive = async (sessions) =>
  expect(await Promise.all(sessions.map((each) => each.ask("who")))).toEqual(
    sessions.map((each) => each.container),
  );

test("a deploy of Worker code alone replaces no container, and each object takes the new code when it is free", async () => {
  const before = pids();
  const session = await fleet.open("caller");
  const { containers, version } = await fleet.stats();
  const idle = containers.find(({ id }) => id !== session.container).id;

  const workerVersion = await fleet.deploy("one");
  expect(await fleet.stats()).toMatchObject({
    workerVersion,
    gatewayVersion: workerVersion,
    version,
    rollout: null,
  });
  await expect.poll(() => fleet.meddle("version", idle)).toBe(workerVersion);
  expect(await fleet.meddle("version", session.container)).toBe("first");
  await expectAlive([session]);

  await session.close();
  await expect.poll(() => fleet.meddle("version", session.container)).toBe(workerVersion);
  expect(await fleet.json("/?sessionId=caller")).toMatchObject({ container: session.container });
  expect(pids()).toEqual(before);
});

test("callers from before a deploy never restart the coordinator, and a rollback to their version acts at once", async () => {
  const older = await fleet.deploy("one");
  const watcher = fleet.client.watch();
  // The second reading opens the socket, which stays with the gateway of that time.
  for (const _ of [1, 2]) await watcher.next();
  const newer = await fleet.deploy("one");
  expect((await fleet.stats()).workerVersion).toBe(newer);
  const starts = await fleet.meddle("starts");

  for (const lagging of ["first", older, "first", older]) {
    const headers = { "x-test-version": lagging, authorization: `Bearer ${fleet.token}` };
    expect(await fleet.json("/_fleet/stats", { headers })).toMatchObject({ workerVersion: newer });
    expect((await watcher.next()).value.gatewayVersion).toBe(older);
  }
  expect(await fleet.meddle("starts")).toBe(starts);

  for (const version of [older, newer, older]) {
    await fleet.rollBack(version);
    expect((await fleet.stats()).workerVersion).toBe(version);
  }
  expect(await fleet.meddle("starts")).toBe(starts + 3);
  await watcher.return(undefined);
});

test("a rollout under live connections and steady requests drops none", async () => {
  const sessions = await fleet.openMany(25);
  const statuses = new Set();
  let most = 0;
  let isOver = false;
  const traffic = (async () => {
    while (!isOver) {
      const response = await fleet.fetch("/", { method: "POST", body: "steady" });
      await response.arrayBuffer();
      statuses.add(response.status);
      most = Math.max(most, pids().length);
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
  })();

  await fleet.deploy("two");
  await fleet.until({ rollout: { phase: "canary" } });
  await fleet.until({ counts: { draining: 1 } });
  expect(await fleet.json("/?sessionId=newcomer")).toMatchObject({ edition: "two" });
  expect(await fleet.json("/?sessionId=session-1")).toMatchObject({ edition: "one" });
  await expectAlive(sessions);

  await fleet.closeAll();
  const { containers, version } = await fleet.until({ rollout: null, totalContainers: 2 });
  isOver = true;
  await traffic;
  expect(containers).toMatchObject([{ version }, { version }]);
  expect([...statuses]).toEqual([200]);
  // The maximum, and a surge of a quarter.
  expect(most).toBeLessThanOrEqual(5);
});

test("a canary that crashes halts the rollout with its exit code, and the fleet grows on the old version", async () => {
  const sessions = await fleet.openMany(5);
  await fleet.deploy("crashing");
  await fleet.until({ rollout: { phase: "halted", exitCode: 7 } });

  sessions.push(...(await fleet.openMany(20)));
  await expectAlive(sessions);
  await fleet.untilReady(3);
  expect(await fleet.json("/?sessionId=after-the-halt")).toMatchObject({ edition: "two" });
  for (const [index, { container }] of sessions.entries()) {
    const { NODE_NAME } = await fleet.json(`/env?sessionId=session-${26 + index}`);
    expect(NODE_NAME).toBe(`node-${container}`);
  }

  await fleet.deploy("two");
  await fleet.until({ rollout: null });
  await expectAlive(sessions);
});

test("a canary that never gets ready says what its check saw, and old containers keep their own port and probe", async () => {
  await fleet.untilReady(2);
  await fleet.client.scale({ set: { startTimeout: "4s" } });
  const before = pids();
  const workerVersion = await fleet.deploy("unready");
  const { rollout } = await fleet.until({ rollout: { phase: "halted" } });
  expect(rollout.reason).toContain("not ready within START_TIMEOUT (4s): GET /unready answered 503");

  await fleet.client.scale({ reset: true, set: { minContainers: 3 } });
  const { containers } = await fleet.untilReady(3);
  await expect.poll(() => fleet.meddle("version", containers[0].id)).toBe(workerVersion);
  expect(await fleet.client.probe({ path: "/" })).toMatchObject([
    { status: 200 },
    { status: 200 },
    { status: 200 },
  ]);
  expect(await fleet.json("/")).toMatchObject({ edition: "two" });
  expect(pids()).toEqual(expect.arrayContaining(before));
});
