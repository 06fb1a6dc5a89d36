import { afterEach, expect, test, vi } from "vitest";
import { followPlatform } from "../../src/cloudflare/applications.ts";

function account(image = "app@sha256:1") {
  const application = {
    name: "app",
    durable_objects: { namespace_id: "n" },
    configuration: { image: "app@sha256:1" },
    active_rollout_id: undefined,
  };
  const applications = { list: () => [application], instances: { list: () => [{ image }] } };
  const remote = {
    live: async () => ({ namespaces: ["n"] }),
    list: async (_doing, work) => work({ containers: { applications } }),
  };
  return { application, follow: followPlatform(remote) };
}

afterEach(() => vi.useRealTimers());

test("a rollout that begins after the first look is seen, within a few seconds", async () => {
  vi.useFakeTimers();
  const { application, follow } = account();
  expect((await follow("one")).isDone).toBe(true);
  application.active_rollout_id = "r";
  expect((await follow("one")).isDone).toBe(true);
  vi.advanceTimersByTime(3000);
  expect((await follow("one")).isDone).toBe(false);
});

test("what was read under one Worker version says nothing of the next", async () => {
  const { application, follow } = account();
  await follow("one");
  application.active_rollout_id = "r";
  expect((await follow("two")).isDone).toBe(false);
});

test("an image that cannot be compared is no data", async () => {
  expect(await account("app:latest").follow("one")).toEqual({
    isDone: null,
    text: expect.stringContaining("cannot be compared"),
  });
});
