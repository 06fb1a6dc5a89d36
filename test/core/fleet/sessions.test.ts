// When the coordinator may forget a session. Forgetting one that is still in use would split it.
import { describe, expect, test } from "vitest";
import { ContainerEntry } from "../../../src/core/fleet/containers/tracked-container.ts";
import { Sessions } from "../../../src/core/fleet/placement/sessions.ts";
import { stickyKey } from "../../../src/core/sticky.ts";
import { MINUTE } from "../../../src/protocol/duration.ts";

const TTL = 5 * MINUTE;
const LATER = TTL + MINUTE;
const KEY = stickyKey("app", "0".repeat(32));

function withSession(id = "a") {
  const [home, other] = [1, 2].map((number) => new ContainerEntry({ number, owner: null }, 0));
  const sessions = new Sessions();
  const session = sessions.assign(id, home, 0);
  const isKnownAt = (now: number) => {
    sessions.expire(TTL, now);
    return sessions.get(id) !== undefined;
  };
  return { sessions, session, home, other, isKnownAt };
}

describe.each(["past SESSION_TTL", "released"])("a session that is %s is kept", (how) => {
  const end = ({ sessions, session }) => how === "released" && sessions.release(session);

  test("while it has a ticket", () => {
    const state = withSession();
    state.sessions.noteTicket(state.session, 1, 0);
    end(state);
    expect(state.isKnownAt(LATER)).toBe(true);
    state.sessions.settleTicket(1);
    expect(state.isKnownAt(how === "released" ? 0 : LATER)).toBe(false);
  });

  test("while its container lists it", () => {
    const state = withSession();
    state.sessions.applyReport(state.home, [["a", 0]], 0);
    end(state);
    expect(state.isKnownAt(LATER)).toBe(true);
    state.sessions.applyReport(state.home, [], 0);
    expect(state.isKnownAt(how === "released" ? 0 : LATER)).toBe(false);
  });

  test("while a ticket from before a restart may arrive", () => {
    const state = withSession();
    state.home.unsureUntil = Infinity;
    end(state);
    expect(state.isKnownAt(LATER)).toBe(true);
  });
});

test("a session's idle time begins when a report no longer shows it open", () => {
  const { sessions, home, isKnownAt } = withSession();
  sessions.applyReport(home, [["a", null]], 0);
  sessions.applyReport(home, [], LATER);
  expect([isKnownAt(LATER + MINUTE), isKnownAt(2 * LATER)]).toEqual([true, false]);
});

test("a session that has moved is not affected by its old container", () => {
  const { sessions, home, other } = withSession();
  sessions.assign("a", other, 0);
  sessions.applyReport(home, [["a", null]], 0);
  sessions.forgetContainer(home);
  expect(sessions.get("a")).toMatchObject({ container: other, reported: "no" });
});

describe("a sticky session", () => {
  test("expires only when its container has reported that it was unused for that long", () => {
    const { home, isKnownAt } = withSession(KEY);
    home.report = { at: MINUTE };
    expect(isKnownAt(LATER)).toBe(true);
    home.report = { at: LATER };
    expect(isKnownAt(LATER)).toBe(false);
  });

  test("ends when its own container says so, unless that lists it again", () => {
    const { sessions, home, other, isKnownAt } = withSession(KEY);
    sessions.endSticky(KEY, other);
    expect(isKnownAt(0)).toBe(true);
    sessions.applyReport(home, [[KEY, null]], 0);
    sessions.endSticky(KEY, home);
    expect(isKnownAt(0)).toBe(true);
    sessions.applyReport(home, [], 0);
    sessions.endSticky(KEY, home);
    expect(isKnownAt(0)).toBe(false);
  });
});
