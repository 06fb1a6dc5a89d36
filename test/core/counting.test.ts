import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { CALM } from "./world/network.ts";
import { containersOf, startFleet } from "./world/scenario.ts";

describe("the container's object is the truth about its load", () => {
  test("counts follow the connections as they open and close", () => {
    const fleet = startFleet();
    const clients = fleet.oneByOne(6);
    expect(fleet.stats()).toMatchObject({ totalConnections: 6, capacity: 20, utilization: 30 });
    fleet.close(clients.slice(2));
    expect(fleet.stats().totalConnections).toBe(2);
  });

  test("with every report of a close lost, counts are right within 5 s of the next that arrives", () => {
    const fleet = startFleet();
    const clients = fleet.burst(10);
    fleet.network.weather = { ...CALM, lose: 1 };
    fleet.close(clients);
    fleet.run(10 * SECOND);
    expect(fleet.stats().totalConnections).toBe(10);
    fleet.network.weather = CALM;
    expect(fleet.until(() => fleet.stats().totalConnections === 0)).toBeLessThanOrEqual(5 * SECOND);
  });

  test("a late or repeated report changes nothing", () => {
    const fleet = startFleet({ minContainers: 1 });
    const clients = fleet.burst(3);
    const old = fleet.object("container-1").call((supervisor, now) => supervisor.report(now));
    fleet.close(clients);
    fleet.coordinator.receive(old);
    fleet.coordinator.receive(old);
    expect(old.connections).toBe(3);
    expect(fleet.stats().totalConnections).toBe(0);
    expect(fleet.events("connection.opened")).toHaveLength(3);
  });

  test("a connection that is closed twice frees one slot", () => {
    const fleet = startFleet({ minContainers: 1 });
    fleet.burst(2, "websocket", () => "a");
    const object = fleet.object("container-1");
    const [[connection, client]] = object.clients;
    client.close();
    object.call((supervisor, now) => supervisor.connections.close(connection, "again", now));
    fleet.run(2 * SECOND);
    expect(fleet.stats().totalConnections).toBe(1);
    expect(fleet.events("connection.closed")).toHaveLength(1);
  });

  test("after 100 aborted requests load is zero, and surplus containers stop", () => {
    const fleet = startFleet({ scaleDownIdleTime: "2m" });
    const clients = fleet.sendMany(100, "stream");
    fleet.run(500);
    fleet.close(clients.slice(50));
    fleet.run(5 * SECOND);
    expect(fleet.running()).toHaveLength(10);
    fleet.close(clients);
    fleet.run(2 * MINUTE + 15 * SECOND);
    expect(fleet.stats().totalConnections).toBe(0);
    expect(fleet.running()).toHaveLength(2);
  });

  test("an abandoned body frees its slot, while a flowing stream and a silent WebSocket keep theirs", () => {
    const fleet = startFleet({ streamIdleTimeout: "30s" });
    const [abandoned, flowing] = fleet.burst(2, "stream");
    const socket = fleet.connect("quiet");
    fleet.run(29 * SECOND);
    expect(abandoned.state).toBe("open");
    for (let n = 0; n < 5; n++) {
      flowing.receiveByte();
      fleet.run(20 * SECOND);
    }
    expect([abandoned.state, flowing.state, socket.state]).toEqual(["cut: idle", "open", "open"]);
    expect(fleet.stats().totalConnections).toBe(2);
  });

  test("a WebSocket handshake that the app never answers frees its slot too", () => {
    const fleet = startFleet({ streamIdleTimeout: "30s" });
    const object = fleet.object(fleet.running()[0]);
    object.call((supervisor, now) => supervisor.connections.admit({}, "websocket", now));
    fleet.run(29 * SECOND);
    expect(fleet.stats().totalConnections).toBe(1);
    fleet.run(3 * SECOND);
    expect(fleet.stats().totalConnections).toBe(0);
  });

  test("STREAM_IDLE_TIMEOUT=0 lets a stream be silent", () => {
    const fleet = startFleet({ streamIdleTimeout: 0 });
    const stream = fleet.connect("a", "stream");
    fleet.run(HOUR);
    expect(stream.state).toBe("open");
  });
});

describe("Worker code that uses a container", () => {
  test("keeps it running while it is at work, and can begin its idle time again", () => {
    const fleet = startFleet({ minContainers: 0, scaleDownIdleTime: "1m" });
    const object = fleet.object(fleet.connect("a", "request").container);
    const work = object.call((supervisor, now) => supervisor.connections.enter("work", now));
    fleet.run(30 * MINUTE);
    object.call((supervisor, now) => supervisor.connections.close(work, "done", now));
    fleet.run(50 * SECOND);
    object.call((supervisor, now) => supervisor.connections.touch(now));
    expect(fleet.until(() => fleet.running().length === 0)).toBeGreaterThanOrEqual(MINUTE);
  });

  test("does not revive it once it has stopped", () => {
    const fleet = startFleet();
    fleet.platform.exit("container-1", 0);
    expect(
      fleet.object("container-1").call((supervisor, now) => supervisor.connections.enter("work", now)),
    ).toBeUndefined();
  });
});

describe("the coordinator is off the hot path", () => {
  test.each([
    ["a known session", "a"],
    ["requests without a session", undefined],
  ])("%s cost no placement and no storage write", (_, session) => {
    const fleet = startFleet();
    fleet.connect(session, "request");
    const cost = () => [fleet.coordinator, ...fleet.objects.values()].map(({ writes }) => writes);
    const before = cost();
    const clients = Array.from({ length: 20 }, () => fleet.connect(session, "request"));
    expect(clients.map(({ answer }) => answer)).toEqual(Array(20).fill(200));
    expect(fleet.coordinator.placements).toBe(1);
    expect(cost()).toEqual(before);
    expect(containersOf(clients)).toHaveLength(session ? 1 : 2);
  });

  test("known sessions are served while the coordinator is away", () => {
    const fleet = startFleet();
    const first = fleet.connect("a");
    fleet.coordinator.isAway = true;
    fleet.run(MINUTE);
    expect(fleet.connect("a")).toMatchObject({ state: "open", container: first.container });
  });

  test("a stale route is refused, and the gateway asks again", () => {
    const fleet = startFleet();
    const first = fleet.connect("a", "request");
    fleet.operate("drain", { ids: [first.container] });
    fleet.run(5);
    const second = fleet.connect("a", "request");
    expect(second.answer).toBe(200);
    expect(second.container).not.toBe(first.container);
  });
});

describe("background jobs", () => {
  test("count as load from the moment they are accepted", () => {
    const fleet = startFleet({ minContainers: 1, maxConnectionsPerContainer: 2 });
    const jobs = fleet.oneByOne(3, "job");
    expect(jobs.map(({ container }) => container)).toEqual(["container-1", "container-1", "container-2"]);
    expect(fleet.stats()).toMatchObject({ totalJobs: 3, totalConnections: 0 });
  });

  test("keep their container through three idle periods and restarts of both objects", () => {
    const fleet = startFleet({ minContainers: 0, scaleDownIdleTime: "1m" });
    const job = fleet.connect("a", "job");
    fleet.object(job.container).restart();
    fleet.coordinator.restart();
    fleet.run(3 * MINUTE);
    expect(fleet.stats().totalJobs).toBe(1);
    fleet.finishJobs(job.container, 1);
    expect(fleet.until(() => fleet.running().length === 0)).toBeGreaterThanOrEqual(MINUTE);
  });

  test("hold off a drain, and their session can still ask how they are doing", () => {
    const fleet = startFleet();
    const { container } = fleet.connect("a", "job");
    fleet.operate("drain", { ids: [container] });
    fleet.run(10 * MINUTE);
    expect(fleet.connect("a", "request").container).toBe(container);
    fleet.finishJobs(container, 1);
    expect(fleet.until(() => !fleet.running().includes(container))).toBeLessThan(3 * SECOND);
  });

  test("that the app began since its last probe hold off a stop", () => {
    const fleet = startFleet();
    fleet.process("container-1").jobs = 1;
    fleet.operate("drain", { ids: ["container-1"] });
    fleet.run(MINUTE);
    expect(fleet.process("container-1").isSignalled).toBe(false);
  });

  test("are not assumed from a 202 that the app does not back up", () => {
    const fleet = startFleet();
    const job = fleet.send("a", "job");
    while (job.answer === undefined) fleet.run(1);
    fleet.finishJobs(job.container, 1);
    fleet.run(3 * SECOND);
    expect(fleet.stats().totalJobs).toBe(0);
  });
});
