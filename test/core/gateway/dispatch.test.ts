import { describe, expect, test } from "vitest";
import { coordinatorRetryPause, Dispatch } from "../../../src/core/gateway/dispatch.ts";
import { Routes } from "../../../src/core/gateway/routes.ts";
import { SECOND } from "../../../src/protocol/duration.ts";
import { LIMITS } from "../../../src/protocol/limits.ts";

const cookie = { key: "cookie-key", container: "container-1", issuedAt: 5 };
const on = (container: string) => ({ container, ticket: { id: 1, expiresAt: SECOND } });

function knownRoutes() {
  const routes = new Routes();
  routes.remember("a", "container-1");
  routes.share(["container-1", "container-2"], 0);
  return routes;
}

describe.each(["refused", "broke"])("after a container has %s", (how) => {
  function fail(session?: string) {
    const routes = knownRoutes();
    const dispatch = new Dispatch(routes, { session }, 0);
    expect(dispatch.begin(0)).toMatchObject({ type: "send", container: "container-1" });
    dispatch[how](null, 0);
    return ["a", undefined, undefined].map((each) => routes.find(each, 0));
  }

  test("the session's next request asks the coordinator", () => {
    expect(fail("a")).toEqual([undefined, "container-1", "container-2"]);
  });

  test("requests without a session go to the others", () => {
    expect(fail()).toEqual(["container-1", "container-2", "container-2"]);
  });
});

test("a request that is refused again and again slows down, and is turned away in the end", () => {
  const dispatch = new Dispatch(new Routes(), { session: "a" }, 0);
  const steps = Array.from({ length: 12 }, () => dispatch.refused(null, 0));
  expect(steps[0]).toMatchObject({ type: "place", pause: 0 });
  expect(steps[10].pause).toBeGreaterThan(0);
  expect(steps[11]).toMatchObject({ type: "reject", rejection: { rejected: "fleet_full" } });
});

test("a gateway tries an absent coordinator again, for between three and five seconds in all", () => {
  const pauses = Array.from({ length: 20 }, (_, failed) => coordinatorRetryPause(failed + 1));
  const total = pauses.slice(0, pauses.indexOf(undefined)).reduce((sum, pause) => sum + pause, 0);
  expect(total).toBeGreaterThanOrEqual(3 * SECOND);
  expect(total).toBeLessThanOrEqual(5 * SECOND);
});

test("a recalled request keeps the time that it has waited", () => {
  const dispatch = new Dispatch(new Routes(), {}, 0);
  expect(dispatch.begin(100).request.waited).toBe(0);
  expect(dispatch.placed(null, 3 * SECOND).request.waited).toBe(3 * SECOND);
});

test("a WebSocket without a session is always placed by the coordinator", () => {
  expect(new Dispatch(knownRoutes(), { isWebSocket: true }, 0).begin(0).type).toBe("place");
});

describe("a cookie", () => {
  test.each([{ session: "b" }, { issued: ["b"] }])("does not take %j to the cookie's container", (named) => {
    const dispatch = new Dispatch(new Routes(), { ...named, cookie, wantsCookie: true }, 0);
    expect(dispatch.begin(0)).toMatchObject({ type: "place", request: { session: "b" } });
    const { pass } = dispatch.placed(on("container-1"), 0);
    expect([pass.cookieIssuedAt, pass.getsCookie]).toEqual([undefined, undefined]);
  });

  test("can begin its session only in the container that handed it out", () => {
    const dispatch = new Dispatch(new Routes(), { cookie }, 0);
    expect(dispatch.begin(0).pass.cookieIssuedAt).toBe(5);
    dispatch.refused(null, 0);
    expect(dispatch.placed(on("container-2"), 0).pass.cookieIssuedAt).toBeUndefined();
  });
});

describe("cached routes", () => {
  test("without a session last five seconds, and one more while a request renews them", () => {
    const routes = new Routes();
    routes.share(["container-1"], 0);
    const found = [4, 5, 5.5, 20, 20].map((seconds) => routes.find(undefined, seconds * SECOND));
    expect(found).toEqual(["container-1", undefined, "container-1", undefined, undefined]);
  });

  test("of sessions are limited in number, and the oldest go first", () => {
    const routes = new Routes();
    for (let id = 0; id < LIMITS.cachedRoutes; id++) routes.remember(String(id), "container-1");
    const found = [0, LIMITS.cachedRoutes / 2].map((id) => routes.find(String(id), 0));
    expect(found).toEqual([undefined, "container-1"]);
  });
});
