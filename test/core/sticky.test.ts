import { describe, expect, test } from "vitest";
import { escapeSessionId, isStickyKey, stickyKey } from "../../src/core/sticky.ts";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { LIMITS } from "../../src/protocol/limits.ts";
import { containersOf, type Scenario, startFleet, statesOf } from "./world/scenario.ts";
import { StickyUser } from "./world/sticky.ts";

/** Sends one request for the user and waits for its end. Gateway 1 has cached nothing that gateway 0 saw. */
function visit(fleet: Scenario, user: StickyUser, { session = undefined, gateway = 0, isLast = false } = {}) {
  const client = fleet.send(session, "request", gateway, { user, isLast });
  fleet.until(() => client.state !== "waiting" && client.state !== "open");
  return client;
}

/** A user whose session has begun. A cookie's begins when it comes back. */
function signIn(fleet: Scenario, kind: "app" | "cookie") {
  const user = new StickyUser(kind);
  visit(fleet, user);
  if (kind === "cookie") visit(fleet, user);
  return { user, home: user.id?.container as string };
}

const endReasons = (fleet: Scenario) => fleet.events("session.released").map(({ reason }) => reason);

describe.each(["app", "cookie"] as const)("a session that the %s names", (kind) => {
  test("returns to its container through any gateway, at once", () => {
    const fleet = startFleet({ minContainers: 3 });
    const users = Array.from({ length: 9 }, () => signIn(fleet, kind));
    expect(new Set(users.map(({ home }) => home)).size).toBe(3);
    for (const { user, home } of users) expect(visit(fleet, user, { gateway: 1 }).container).toBe(home);
    fleet.run(SECOND);
    expect(fleet.stats().stickySessions).toBe(9);
  });

  test("outlives a restart of the coordinator and of its container's object", () => {
    const fleet = startFleet({ minContainers: 3 });
    const { user, home } = signIn(fleet, kind);
    fleet.run(MINUTE);
    fleet.coordinator.restart();
    fleet.object(home).restart();
    expect(visit(fleet, user, { gateway: 1 }).container).toBe(home);
  });

  test("is not moved when its container is full, and waits at the overflow", () => {
    const fleet = startFleet({ minContainers: 2, maxConnectionsPerContainer: 2, queueTimeout: "2s" });
    const { user, home } = signIn(fleet, kind);
    const sockets = Array.from({ length: 5 }, () => fleet.send(undefined, "websocket", 1, { user }));
    fleet.run(5 * SECOND);
    expect(containersOf(sockets.slice(0, 4))).toEqual([home]);
    expect(sockets[4].rejection?.rejected).toBe("session_full");
  });

  test("keeps its container from being scaled away until SESSION_TTL has passed", () => {
    const fleet = startFleet({ minContainers: 0, scaleDownIdleTime: "5s", sessionTtl: "2m" });
    const { user, home } = signIn(fleet, kind);
    fleet.run(110 * SECOND);
    expect(visit(fleet, user, { gateway: 1 }).container).toBe(home);
    expect(fleet.until(() => fleet.running().length === 0)).toBeGreaterThanOrEqual(2 * MINUTE);
    expect(endReasons(fleet)).toEqual(["it was not used for SESSION_TTL"]);
  });

  test("is served through a rollout, which waits for SESSION_DRAIN_TIMEOUT at most", () => {
    const fleet = startFleet({ minContainers: 1, sessionDrainTimeout: "3m" });
    const { user, home } = signIn(fleet, kind);
    fleet.deploy("v2");
    fleet.until(() => fleet.container(home)?.state === "draining");
    for (let minute = 0; minute < 2; minute++) {
      fleet.run(MINUTE);
      fleet.object(home).restart();
      expect(visit(fleet, user).container).toBe(home);
    }
    expect(fleet.until(() => fleet.stats().rollout === null)).toBeLessThan(65 * SECOND);
    expect(endReasons(fleet)).toEqual(["its container had been draining for SESSION_DRAIN_TIMEOUT"]);
    expect(fleet.process(visit(fleet, user).container as string).image).toBe("v2");
  });

  test("begins anew elsewhere when its container has crashed", () => {
    const fleet = startFleet({ minContainers: 2 });
    const { user, home } = signIn(fleet, kind);
    fleet.platform.exit(home, 1);
    expect(visit(fleet, user).answer).toBe(200);
    expect(user.id?.container).not.toBe(home);
  });

  test("costs no storage write for a request", () => {
    const fleet = startFleet({ minContainers: 1 });
    const { user, home } = signIn(fleet, kind);
    fleet.run(SECOND);
    const writes = () => fleet.object(home).writes + fleet.coordinator.writes;
    const before = writes();
    for (let count = 0; count < 20; count++) {
      visit(fleet, user);
      fleet.run(4 * SECOND);
    }
    expect(writes()).toBe(before);
  });

  test("gives way to a session that the client names", () => {
    const fleet = startFleet({ minContainers: 2 });
    const room = fleet.connect("room");
    const users = [signIn(fleet, kind), signIn(fleet, kind)];
    const stranger = users.find(({ home }) => home !== room.container);
    expect(visit(fleet, stranger.user, { session: "room" }).container).toBe(room.container);
  });
});

test("a session that the app ends lets its container go within seconds", () => {
  const fleet = startFleet({ minContainers: 1 });
  const { user, home } = signIn(fleet, "app");
  fleet.operate("drain", { ids: [home] });
  visit(fleet, user, { isLast: true });
  expect(fleet.until(() => !fleet.running().includes(home))).toBeLessThan(6 * SECOND);
  expect(endReasons(fleet)).toEqual(["the app ended it"]);
});

test("a request soon after a seeming end keeps the session", () => {
  const fleet = startFleet({ minContainers: 1 });
  const { user } = signIn(fleet, "app");
  visit(fleet, user, { isLast: true });
  visit(fleet, user);
  fleet.run(MINUTE);
  expect(fleet.stats().stickySessions).toBe(1);
});

test("the drain timeout cuts no open connection", () => {
  const fleet = startFleet({ minContainers: 1, sessionDrainTimeout: "10s" });
  const { user, home } = signIn(fleet, "app");
  const socket = fleet.send(undefined, "websocket", 0, { user });
  fleet.run(SECOND);
  fleet.operate("drain", { ids: [home] });
  fleet.run(10 * MINUTE);
  expect(socket.state).toBe("open");
  expect(visit(fleet, user).container).toBe(home);
});

test("a named session stays with the sessions that the app issued under it", () => {
  const fleet = startFleet({ minContainers: 2 });
  const user = new StickyUser("app");
  const { container } = visit(fleet, user, { session: "room" });
  fleet.operate("drain", { ids: [container] });
  fleet.run(MINUTE);
  expect(visit(fleet, user, { session: "room", gateway: 1 }).container).toBe(container);
});

test("handshakes that arrive together grow the fleet, though each is over in an instant", () => {
  const fleet = startFleet({ minContainers: 1, maxConnectionsPerContainer: 10 });
  const users = Array.from({ length: 50 }, () => new StickyUser("app"));
  const handshakes = users.map((user) => fleet.send(undefined, "request", 0, { user }));
  const polls = new Map();
  fleet.until(() => {
    for (const user of users.filter((each) => each.id && !polls.has(each)))
      polls.set(user, fleet.send(undefined, "stream", 1, { user }));
    return polls.size === 50;
  });
  fleet.run(SECOND);
  expect([statesOf(handshakes), statesOf([...polls.values()])]).toEqual([["closed"], ["open"]]);
  expect(fleet.loads()).toEqual([10, 10, 10, 10, 10]);
});

test("browsers that each open a WebSocket after their first page all get one", () => {
  const fleet = startFleet();
  const users = Array.from({ length: 100 }, () => new StickyUser("cookie"));
  for (const user of users) visit(fleet, user);
  const sockets = users.map((user) => fleet.send(undefined, "websocket", 0, { user }));
  fleet.run(5 * SECOND);
  expect(statesOf(sockets)).toEqual(["open"]);
  expect(Math.max(...fleet.loads())).toBe(15);
});

test("the users of a container that fails every request begin again within a minute or so", () => {
  const fleet = startFleet({ minContainers: 1 });
  const users = [1, 2, 3].map(() => signIn(fleet, "cookie").user);
  fleet.process("container-1").answers = "500";
  const waited = fleet.until(() => {
    fleet.run(SECOND);
    return users.map((user) => visit(fleet, user).answer).every((answer) => answer === 200);
  });
  expect(waited).toBeLessThan(70 * SECOND);
});

test("clients that never return the cookie hold no container and cost no write", () => {
  const fleet = startFleet({ minContainers: 0, scaleDownIdleTime: "5s" });
  visit(fleet, new StickyUser("cookie"));
  const before = fleet.object("container-1").writes;
  for (let count = 0; count < 50; count++) visit(fleet, new StickyUser("cookie"));
  expect(fleet.stats()).toMatchObject({ stickySessions: 0, sessions: 0, totalContainers: 1 });
  expect(fleet.object("container-1").writes).toBe(before);
  expect(fleet.until(() => fleet.running().length === 0)).toBeLessThan(10 * SECOND);
});

test("a cookie that was handed out just before a drain still finds its container", () => {
  const fleet = startFleet({ minContainers: 1 });
  const user = new StickyUser("cookie");
  const { container } = visit(fleet, user);
  fleet.operate("drain", { ids: [container] });
  fleet.run(2 * SECOND);
  expect(visit(fleet, user).container).toBe(container);
  fleet.run(MINUTE);
  expect(visit(fleet, user).container).toBe(container);
});

test("a container keeps a bounded number of idle sessions, and ends the longest unused", () => {
  const fleet = startFleet({ minContainers: 1, maxConnectionsPerContainer: 10_000, sessionOverflow: 1 });
  const supervisor = fleet.object("container-1").core;
  const keys = Array.from({ length: LIMITS.idleStickySessions + 1 }, (_, n) =>
    stickyKey("cookie", `${n}`.padStart(32, "0")),
  );
  for (const session of keys) {
    const pass = { session, sticky: [session], cookieIssuedAt: fleet.now };
    supervisor.connections.close(
      supervisor.connections.admit(pass, "http", fleet.now),
      "finished",
      fleet.now,
    );
  }
  expect(supervisor.takeOutput().sticky.filter(([, row]) => row === null)).toEqual([[keys[0], null]]);
  expect(supervisor.report(fleet.now).sticky?.sessions).toBe(LIMITS.idleStickySessions);
});

test("no session id that a client gives is a sticky session's key, and no two become the same", () => {
  const key = stickyKey("mcp", "0".repeat(32));
  const escaped = [key, `~${key}`, `~~${key}`, "~room", "room"].map(escapeSessionId);
  expect(escaped.filter(isStickyKey)).toEqual([]);
  expect(new Set(escaped).size).toBe(5);
  expect(escaped.slice(3)).toEqual(["~room", "room"]);
});

describe("SESSION_OVERFLOW", () => {
  const room = () => "room";

  test("is named when a session is turned away", () => {
    const editors = startFleet({ queueTimeout: "1s" }).burst(25, "websocket", room);
    const refused = editors.filter(({ state }) => state === "rejected");
    expect(refused).toHaveLength(5);
    expect(refused[0].rejection?.message).toContain(
      "more than 20 connections, which is MAX_CONNECTIONS_PER_CONTAINER (10) times SESSION_OVERFLOW (2)",
    );
  });

  test("lets a larger session stay together", () => {
    const editors = startFleet({ sessionOverflow: 3 }).burst(25, "websocket", room);
    expect([statesOf(editors), containersOf(editors).length]).toEqual([["open"], 1]);
  });
});

describe("a CORS preflight in session mode", () => {
  const preflights = (fleet: Scenario, count: number) => {
    const clients = Array.from({ length: count }, () =>
      fleet.send(undefined, "request", 0, { isPreflight: true }),
    );
    fleet.until(() => clients.every(({ state }) => state !== "waiting" && state !== "open"));
    return clients;
  };

  test("is answered by one spare, which stays a spare", () => {
    const fleet = startFleet({ routingMode: "session", minContainers: 0 });
    const sandbox = fleet.connect("a").container;
    const clients = preflights(fleet, 30);
    expect(clients.map(({ answer }) => answer)).toEqual(Array(30).fill(200));
    expect(containersOf(clients)).not.toContain(sandbox);
    expect(fleet.stats()).toMatchObject({ totalContainers: 2, warm: 1, sessions: 1 });
  });

  test("is turned away at once when every container has its session", () => {
    const fleet = startFleet({ routingMode: "session", maxContainers: 1 });
    fleet.connect("a");
    const [{ rejection, waited }] = preflights(fleet, 1);
    expect(rejection?.message).toMatch(/CORS preflight.*MAX_CONTAINERS is 1/);
    expect(waited).toBeLessThan(SECOND);
  });
});

test("SOCKET_IDLE_TIMEOUT closes a silent WebSocket, and no other", () => {
  const fleet = startFleet({ socketIdleTimeout: "30s" });
  const [silent, talking] = fleet.burst(2);
  for (let count = 0; count < 4; count++) {
    fleet.run(20 * SECOND);
    talking.receiveByte();
  }
  expect([silent.state, talking.state]).toEqual(["cut: idle", "open"]);
});
