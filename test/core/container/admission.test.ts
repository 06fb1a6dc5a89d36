import { describe, expect, test } from "vitest";
import { SECOND } from "../../../src/protocol/duration.ts";
import { Harness, readyContainer } from "./harness.ts";

describe("a named session", () => {
  test("is open until the last of its connections closes", () => {
    const container = readyContainer();
    const connections = [1, 2, 3].map(() => container.admit("room"));
    const openAfterEach = connections.map((connection) => {
      container.close(connection);
      return container.openSessions();
    });
    expect(openAfterEach).toEqual([["room"], ["room"], []]);
  });

  test("is never listed as idle while it has a connection or a job", () => {
    const container = readyContainer();
    container.request("back");
    container.admit("back");
    container.request("working", 202);
    expect(container.report()).toMatchObject({
      idleSince: null,
      sessions: [
        ["back", null],
        ["working", null],
      ],
    });
  });

  test("that is idle is given up as soon as its container drains", () => {
    const container = readyContainer();
    container.request("idle");
    expect(container.report().sessions).toHaveLength(1);
    container.order({ want: "drain" });
    expect(container.report().sessions).toEqual([]);
  });

  test("that is released takes no other session with it, even when its connection closes", () => {
    const container = readyContainer();
    const [released, other] = [container.admit("released"), container.admit("other")];
    container.order({ released: "released" });
    container.close(released);
    expect(container.report().sessions).toEqual([["other", null]]);
    container.close(other);
    expect(container.openSessions()).toEqual([]);
  });

  test("is one of at most 1,000 idle ones that a report lists", () => {
    const container = readyContainer();
    for (let id = 0; id <= 1000; id++) container.request(`s${id}`);
    expect(container.report().sessions).toHaveLength(1000);
  });
});

describe("a session whose stub the Worker's code has taken", () => {
  const lend = (container, session: string) =>
    container.connections.lend({ session, ticket: { id: 1, expiresAt: Infinity } }, container.now);

  test("is open for two seconds, and can then come back without a ticket", () => {
    const container = readyContainer();
    expect(lend(container, "room")).toBe(true);
    container.run(SECOND);
    expect(container.report().sessions).toEqual([["room", null]]);
    container.run(SECOND);
    expect(container.openSessions()).toEqual([]);
    expect(container.admitCached("room")).toBeDefined();
  });

  test("is refused by a draining container", () => {
    const container = readyContainer();
    container.order({ want: "drain" });
    expect([lend(container, "room"), container.openSessions()]).toEqual([false, []]);
  });

  test.each([
    ["a", ["a"]],
    [undefined, ["a", "b"]],
  ])("stays open through a call in the name of %s, and no longer", (borrower, open) => {
    const container = readyContainer();
    for (const session of ["a", "b"]) lend(container, session);
    const call = container.connections.enter("work", container.now, borrower);
    container.run(5 * SECOND);
    expect(container.openSessions()).toEqual(open);
    container.close(call);
    expect(container.openSessions()).toEqual([]);
  });

  test("is not held open by a call once it is released", () => {
    const container = readyContainer();
    for (const session of ["a", "b"]) lend(container, session);
    const call = container.connections.enter("work", container.now);
    container.order({ released: "a" });
    container.close(call);
    container.run(5 * SECOND);
    expect(container.report().sessions).toEqual([["b", expect.any(Number)]]);
  });
});

test("a container that is starting admits its own readiness checks, and no client", () => {
  const container = new Harness();
  expect([container.connections.enter("http", 0)?.kind, container.admit("a")]).toEqual(["http", undefined]);
});
