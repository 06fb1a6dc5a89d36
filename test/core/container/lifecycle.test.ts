import { describe, expect, test } from "vitest";
import { DEFAULT_LIVENESS } from "../../../src/core/container/probes.ts";
import { ContainerSupervisor } from "../../../src/core/container/supervisor.ts";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { versionOf } from "../world/platform.ts";
import { DETAILS, Harness, readyContainer } from "./harness.ts";

const CRASH = { cause: "crashed", code: 3, message: "exit code 3" } as const;

test.each([
  ["orders to serve", "serve", 0, "starting", ["start"]],
  ["orders to stop", "stop", 0, "stopped", []],
  ["orders that are too old", "serve", MINUTE, "stopped", []],
])("a first call with %s is stored before anything starts", (_, want, now, phase, effects) => {
  const orders = { ...new Harness().supervisor.record.orders, want, start: versionOf("v1") };
  const output = ContainerSupervisor.create("container-1", orders, DEFAULT_LIVENESS, now).takeOutput();
  expect([output.record?.phase, output.effects.map(({ type }) => type)]).toEqual([phase, effects]);
});

test("a late order to stop does not undo a newer one to serve", () => {
  const container = readyContainer();
  const late = { ...container.supervisor.record.orders, want: "kill" };
  container.order({ want: "serve" });
  container.admit("a");
  container.supervisor.obey(late, container.now);
  container.run(SECOND);
  expect(container.report()).toMatchObject({ phase: "ready", connections: 1 });
});

describe("a container that is told to stop while it starts", () => {
  test("is destroyed at once, and a late readiness check does not revive it", () => {
    const container = new Harness();
    container.order({ want: "stop" });
    expect(container.count("destroy")).toBe(1);
    container.supervisor.ready(DETAILS, container.now);
    expect(container.report()).toMatchObject({ phase: "stopping", exit: { cause: "stopped" } });
  });

  test("is destroyed again every five seconds until it has gone", () => {
    const container = new Harness();
    container.order({ want: "stop" });
    container.run(12 * SECOND);
    expect(container.count("destroy")).toBe(3);
  });
});

test("a slow start counts neither as idle time nor as silence", () => {
  const container = new Harness({ unresponsiveTimeout: 20 * SECOND });
  container.probeOutcome = { ok: false, failure: "timeout" };
  container.run(50 * SECOND);
  container.supervisor.ready(DETAILS, container.now);
  container.run(10 * SECOND);
  expect(container.report()).toMatchObject({ phase: "ready", idleSince: 50 * SECOND });
});

test("a failure during STOP_GRACE does not cut the grace short", () => {
  const container = readyContainer();
  container.order({ want: "stop" });
  container.run(SECOND);
  container.supervisor.fail("unhealthy", "too late", container.now);
  expect([container.count("terminate"), container.count("destroy")]).toEqual([1, 0]);
});

describe("a container that has exited", () => {
  function exited() {
    const container = readyContainer();
    container.request("a");
    container.supervisor.exited(CRASH, container.now);
    return container;
  }

  test("ends once, with its first cause, and lists no session", () => {
    const container = exited();
    container.supervisor.exited({ ...CRASH, code: null }, container.now);
    container.supervisor.fail("never-ready", "too late", container.now);
    expect(container.count("ended")).toBe(1);
    expect(container.report()).toMatchObject({ phase: "stopped", exit: CRASH, sessions: [] });
  });

  test("keeps its record and goes on reporting until the coordinator has forgotten it", () => {
    const container = exited();
    container.run(MINUTE);
    expect(container.count("erase")).toBe(0);
    container.order({ forgotten: true });
    const reports = container.count("report");
    container.run(10 * SECOND);
    expect(container.count("erase")).toBeGreaterThan(0);
    expect(container.count("report")).toBe(reports);
  });
});

test("a drain that was undone does not count against SESSION_DRAIN_TIMEOUT", () => {
  const container = readyContainer({ sessionDrainTimeout: 10 * SECOND });
  const cookie = `~cookie~${"0".repeat(32)}`;
  container.close(container.admitCached(cookie, { cookieIssuedAt: container.now, sticky: [cookie] }));
  container.order({ want: "drain" });
  container.order({ want: "serve" });
  container.run(30 * SECOND);
  expect(container.report().sticky.sessions).toBe(1);
});

test("a container that was destroyed for its silence says so", () => {
  const container = readyContainer({ unresponsiveTimeout: 10 * SECOND });
  container.probeOutcome = { ok: false, failure: "timeout" };
  container.run(15 * SECOND);
  expect(container.report().exit).toMatchObject({ cause: "unhealthy" });
});
