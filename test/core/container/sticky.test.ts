import { describe, expect, test } from "vitest";
import { stickyKey } from "../../../src/core/sticky.ts";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { readyContainer } from "./harness.ts";

const KEY = stickyKey("app", "0".repeat(32));
const COOKIE = stickyKey("cookie", "0".repeat(32));

describe("a sticky session", () => {
  function issue(container, owner?: string, key = KEY) {
    const connection = container.admit(owner, { sticky: [] });
    container.connections.issued(connection, key, container.now);
    return connection;
  }
  const count = (container) => container.report().sticky.sessions;

  test("lasts for as long as the stream that issued it", () => {
    const container = readyContainer();
    issue(container);
    container.run(5 * MINUTE);
    expect(count(container)).toBe(1);
  });

  test("that is issued twice lasts while either connection is open, and then lets its owner go", () => {
    const container = readyContainer();
    const [first, second] = [issue(container, "room"), issue(container, "room")];
    container.close(second);
    container.run(2 * MINUTE);
    expect(count(container)).toBe(1);
    container.close(first);
    container.run(2 * MINUTE);
    expect([count(container), container.openSessions()]).toEqual([0, []]);
  });

  test("waits for the coordinator without its app being taken for slow or hanging", () => {
    const container = readyContainer({ responseHeaderTimeout: SECOND });
    issue(container);
    container.run(10 * SECOND);
    expect(container.count("cut")).toBe(0);
    expect(container.report().stalled).toBeUndefined();
  });

  test("does not begin for a client that has left", () => {
    const container = readyContainer();
    const connection = container.admit(undefined, { sticky: [] });
    container.close(connection);
    expect([container.connections.issued(connection, KEY, container.now), count(container)]).toEqual([
      false,
      0,
    ]);
  });

  test("is not ended by the answer to another's request", () => {
    const container = readyContainer();
    container.close(issue(container));
    const others = [container.admit(), issue(container, undefined, COOKIE)];
    for (const other of others) container.connections.ending(other, KEY);
    for (const other of others) container.close(other);
    container.run(10 * SECOND);
    expect(count(container)).toBe(2);
  });

  test("keeps its slot between two requests", () => {
    const container = readyContainer({ maxConnections: 1 });
    container.close(issue(container));
    container.run(2 * SECOND);
    expect(container.admit("newcomer")).toBeUndefined();
    container.run(2 * SECOND);
    expect(container.admit("newcomer")).toBeDefined();
  });

  test.each([
    ["within SESSION_TTL", 50 * SECOND, 1],
    ["after SESSION_TTL", 70 * SECOND, 0],
  ])("and a cookie that first comes back %s", (_, age, sessions) => {
    const container = readyContainer();
    container.admitCached(COOKIE, { cookieIssuedAt: container.now - age });
    expect(count(container)).toBe(sessions);
  });

  test("is not begun by a fresh cookie once the drain is overdue", () => {
    const container = readyContainer({ sessionDrainTimeout: 10 * SECOND });
    container.order({ want: "drain" });
    container.run(10 * SECOND);
    expect(container.admitCached(COOKIE, { cookieIssuedAt: container.now })).toBeUndefined();
  });

  test("cannot prolong an overdue drain with requests that follow each other at once", () => {
    const container = readyContainer({ sessionDrainTimeout: 10 * SECOND });
    const connection = issue(container);
    container.order({ want: "drain" });
    container.run(10 * SECOND);
    container.close(connection);
    expect(container.admitCached(KEY, { sticky: [KEY] })).toBeUndefined();
  });

  test("that the container does not have is refused, and the coordinator is told", () => {
    const container = readyContainer();
    expect(container.admit(KEY, { sticky: [KEY] })).toBeUndefined();
    expect(container.report().activity).toMatchObject([{ type: "session.released", session: KEY }]);
  });

  test("holds its owner open until the owner's last one has ended", () => {
    const container = readyContainer();
    container.close(issue(container, "room"));
    container.run(40 * SECOND);
    container.close(issue(container, "room", COOKIE));
    container.run(40 * SECOND);
    expect([count(container), container.openSessions()]).toEqual([1, ["room"]]);
    container.restart();
    expect([count(container), container.openSessions()]).toEqual([1, ["room"]]);
  });

  test("lets its owner go when all of the owner's have ended", () => {
    const container = readyContainer();
    for (const key of [KEY, COOKIE]) container.close(issue(container, "room", key));
    container.run(2 * MINUTE);
    expect(container.openSessions()).toEqual([]);
  });

  test.each([
    ["short requests", 0, 1],
    ["requests that have lasted", 3 * SECOND, 0],
  ])("and a new cookie in a container that is crowded by %s", (_, time, sessions) => {
    const container = readyContainer({ sessionOverflow: 2 });
    for (let open = 0; open < 6; open++) container.admit("room");
    container.run(time);
    container.admitCached(COOKIE, { cookieIssuedAt: container.now });
    expect(count(container)).toBe(sessions);
  });

  test("takes one slot while it is in use, and none once the app has ended it", () => {
    const container = readyContainer();
    container.close(issue(container));
    const last = container.admitCached(KEY, { sticky: [KEY] });
    expect(container.report()).toMatchObject({ connections: 1, sticky: { reserved: 0 } });
    container.connections.ending(last, KEY);
    container.close(last);
    expect(container.report()).toMatchObject({ connections: 0, sticky: { reserved: 0 } });
  });

  test.each([
    [200, 1],
    [404, 0],
    [400, 0],
  ])("that has just ended and then gets a %i leaves %i", (status, left) => {
    const container = readyContainer();
    const last = issue(container);
    container.connections.ending(last, KEY);
    container.close(last);
    const late = container.admitCached(KEY, { sticky: [KEY] });
    container.connections.answered(late, status, 1, container.now);
    container.close(late);
    container.run(10 * SECOND);
    expect(count(container)).toBe(left);
  });

  test("is listed from each use until the coordinator has heard of that use", () => {
    const container = readyContainer();
    const listed = () => container.report().sessions;
    container.close(issue(container));
    container.run(10 * SECOND);
    expect(listed()).toEqual([]);
    const stream = container.admitCached(KEY, { sticky: [KEY] });
    container.run(10 * SECOND);
    expect(listed()).toEqual([[KEY, null]]);
    container.isCoordinatorAway = true;
    container.close(stream);
    const closedAt = container.now;
    container.run(10 * SECOND);
    expect(listed()).toEqual([[KEY, closedAt]]);
  });

  test("is announced once, and only when a report that lists it has arrived", () => {
    const container = readyContainer();
    issue(container);
    container.order();
    expect(container.count("announced")).toBe(0);
    container.run(MINUTE);
    expect(container.count("announced")).toBe(1);
  });

  test("is listed again after a restart, and still ends after SESSION_TTL", () => {
    const container = readyContainer();
    container.close(issue(container));
    container.restart();
    expect(container.report().sessions).toEqual([[KEY, container.now]]);
    container.run(MINUTE - SECOND);
    expect(count(container)).toBe(1);
    container.run(2 * SECOND);
    expect(count(container)).toBe(0);
  });
});
