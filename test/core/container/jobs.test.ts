import { describe, expect, test } from "vitest";
import { isProbablyDone, recounted } from "../../../src/core/container/jobs.ts";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { readyContainer } from "./harness.ts";

/** A container whose app has accepted a job for each session, with the session's name for its id. */
function withJobs(...sessions: string[]) {
  const container = readyContainer();
  container.probeOutcome = { ok: true, jobs: sessions.length, jobIds: sessions };
  for (const session of sessions) container.request(session, 202, session);
  container.run(SECOND);
  return container;
}

test("jobs take slots before any probe has counted them", () => {
  const container = readyContainer({ maxConnections: 2 });
  for (const session of ["a", "b"]) container.request(session, 202);
  expect([container.report().jobs, container.admit("c")]).toEqual([2, undefined]);
});

test("a container with a job is not idle, even after its object has restarted", () => {
  const container = withJobs("a");
  container.restart();
  expect(container.report()).toMatchObject({ jobs: 1, idleSince: null, sessions: [["a", null]] });
});

test("the end of a job is seen within a second, and its session can come back without a ticket", () => {
  const container = withJobs("a");
  container.probeOutcome = { ok: true, jobs: 0 };
  container.run(SECOND);
  expect(container.report().jobs).toBe(0);
  expect(container.admitCached("a")).toBeDefined();
});

test("a job that is accepted during a probe is added to that probe's count", () => {
  const container = withJobs("a");
  container.probeOutcome = null;
  container.run(SECOND);
  container.request("b", 202, "b");
  container.probed({ ok: true, jobs: 1, jobIds: ["a"] });
  expect([container.report().jobs, container.openSessions()]).toEqual([2, ["a", "b"]]);
});

test("a session with many jobs crowds no other out of the stored list", () => {
  const container = readyContainer({ maxConnections: 2, sessionOverflow: 2 });
  container.probeOutcome = { ok: true, jobs: 1 };
  for (const session of ["slow", "busy", "busy", "busy", "busy", "busy"]) {
    container.request(session, 202);
    container.run(SECOND);
  }
  expect(container.openSessions()).toEqual(["slow", "busy"]);
});

test("a released session's job belongs to nobody, even after a restart", () => {
  const container = withJobs("a", "b");
  container.order({ released: "a" });
  container.restart();
  container.run(5 * SECOND);
  expect([container.report().jobs, container.openSessions()]).toEqual([2, ["b"]]);
});

test("a job without a session keeps no session open", () => {
  const container = readyContainer();
  container.request(undefined, 202);
  expect(container.report()).toMatchObject({ jobs: 1, sessions: [] });
});

describe("an error page in answer to a probe", () => {
  const ERROR_PAGE = { ok: false, failure: "status" } as const;

  test("ends none of the jobs that the app has counted", () => {
    const container = withJobs("a");
    container.probeOutcome = ERROR_PAGE;
    container.order({ want: "stop" });
    container.run(MINUTE);
    expect([container.report().jobs, container.count("terminate")]).toEqual([1, 0]);
  });

  test("ends none of them after a restart either", () => {
    const container = withJobs("a");
    container.probeOutcome = ERROR_PAGE;
    container.restart();
    container.run(10 * SECOND);
    expect(container.report().jobs).toBe(1);
  });

  test("does not let a 202 stall the drain of an app that never counts jobs", () => {
    const container = readyContainer();
    container.probeOutcome = { ok: true };
    container.run(5 * SECOND);
    container.probeOutcome = ERROR_PAGE;
    container.request("a", 202);
    container.order({ want: "stop" });
    container.run(5 * SECOND);
    expect(container.count("terminate")).toBe(1);
  });
});

test("a stop waits for a job that the last request began without saying so", () => {
  const container = readyContainer();
  const last = container.admit("a");
  container.order({ want: "stop" });
  container.run(100);
  container.probeOutcome = { ok: true, jobs: 1 };
  container.close(last);
  container.run(MINUTE);
  expect(container.count("terminate")).toBe(0);
});

describe("a count of jobs", () => {
  const job = (session: string, id?: string) => ({ session, id });
  const done = (running, found) => {
    const sessions = running.map(({ session }) => session);
    const jobs = recounted({ count: running.length, sessions, running }, { acceptedSince: 0, ...found });
    return {
      surely: sessions.filter((session) => !jobs.sessions.includes(session)),
      probably: sessions.filter((session) => isProbablyDone(jobs, session)),
    };
  };

  test.each([
    ["with no ids", [job("a"), job("b"), job("c")], { count: 2 }, [], ["a"]],
    ["with every id", [job("a", "1"), job("b", "2")], { count: 1, ids: ["1"] }, ["b"], []],
    ["with some ids", [job("a"), job("b"), job("c", "3")], { count: 2, ids: ["3"] }, [], ["a"]],
    ["with an id that has ended", [job("a"), job("b", "2")], { count: 1, ids: [] }, [], ["b"]],
    ["that is older than a job", [job("a"), job("b"), job("c")], { count: 1, acceptedSince: 1 }, [], ["a"]],
    ["of none that is older than a job", [job("a"), job("b")], { count: 0, acceptedSince: 1 }, [], ["a"]],
  ])("%s shows whose jobs are over", (_, running, found, surely, probably) => {
    expect(done(running, found)).toEqual({ surely, probably });
  });

  test("that an older release stored takes every session's job to be running", () => {
    expect(isProbablyDone({ count: 2, sessions: ["a", "b"] }, "a")).toBe(false);
  });
});
