import { expect, test } from "vitest";
import { load, save } from "../../src/worker/coordinator/store.ts";
import { call, inCoordinator, restartObjects } from "./support.ts";

const write = (changes: object) =>
  inCoordinator(({ sql }) => save(sql, { containers: [], sessions: [], ...changes }));
const read = () =>
  inCoordinator(({ sql }) => {
    const { containers, sessions } = load(sql);
    return { containers, sessions: [...sessions] };
  });

test("rows are added, replaced and deleted", async () => {
  await write({
    containers: [1, 2, 3].map((number) => [number, { number, state: "starting" }]),
    sessions: ["kept", "moved", "ended"].map((id) => [id, 1]),
  });
  await write({
    containers: Array.of([2, { number: 2, state: "ready" }], [3, null]),
    sessions: Object.entries({ moved: 2, ended: null }),
  });
  expect(await read()).toEqual({
    containers: [
      { number: 1, state: "starting" },
      { number: 2, state: "ready" },
    ],
    sessions: Object.entries({ kept: 1, moved: 2 }),
  });
});

test("a restarted coordinator knows its stored sessions before any container has reported", async () => {
  await call("scale", { set: { minContainers: 1 } });
  await write({ sessions: Object.entries({ alice: 1, "Zoë's 'room'": 1 }) });
  await restartObjects();
  expect((await call("stats")).value.sessions).toBe(2);
});
