import { expect, test } from "vitest";
import { exitFrom } from "../../src/worker/container/exit.ts";

test.each([
  ["Runtime signalled the container to exit: 143", { code: 143, byPlatform: true }],
  ["Runtime signalled the container to exit due to a new version rollout: 0", { code: 0, byPlatform: true }],
  ["Runtime signalled the container to exit", { code: null, byPlatform: true }],
  ["Container exited with unexpected exit code: 7", { cause: "crashed", code: 7 }],
  [
    "The container connection is temporarily unavailable, try again shortly",
    { cause: "refused", code: null },
  ],
  ["Something that no release has heard of: 12", { cause: "crashed", code: null }],
])("the platform's message %j is understood", (message, exit) => {
  expect(exitFrom(new Error(message))).toMatchObject(exit);
});
