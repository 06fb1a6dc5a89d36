import { expect, test } from "vitest";
import { findShortfall, findSignalShortfall } from "../../src/project/compatibility.ts";
import { projectWith, workerWith } from "../init/support.ts";

const PROMISES = "handle_cross_request_promise_resolution";

test.each([
  ["2024-10-14", [], undefined],
  [undefined, [], undefined],
  ["2024-10-13", [PROMISES], undefined],
  ["2022-11-30", ["rpc", PROMISES], undefined],
  ["2024-04-03", [], `Add "${PROMISES}" to compatibility_flags, or set the date to "2024-10-14" or later.`],
  ["2024-04-02", [PROMISES], 'Add "rpc" to compatibility_flags, or set the date to "2024-04-03" or later.'],
  ["2022-11-29", ["rpc", PROMISES], 'Set it to "2024-10-14" or later.'],
  ["9/23/2024", [], "Write it as YYYY-MM-DD."],
  ["2026-01-01", [`no_${PROMISES}`], "Remove it."],
  ["2024-05-01", [`no_${PROMISES}`], `Replace it with "${PROMISES}".`],
])("the date %s with %j has the fix: %s", (compatibility_date, compatibility_flags, fix) => {
  expect(findShortfall({ compatibility_date, compatibility_flags })?.fix).toBe(fix);
});

test("a new project has all that the fleet can use by its date", async () => {
  const project = projectWith({});
  await project.init();
  const config = await project.config();
  expect([findShortfall(config), findSignalShortfall(config)]).toEqual([undefined, undefined]);
  expect(config.compatibility_flags).toEqual([]);
});

test.each([
  ["2024-09-23", ["nodejs_compat"], ["nodejs_compat", PROMISES], "compatibility_flags gains"],
  ["2023-05-18", undefined, ["rpc", PROMISES], "compatibility_flags gains"],
  ["2021-11-01", undefined, [], 'Set it to "2024-10-14" or later'],
  ["2026-01-01", ["no_rpc"], ["no_rpc"], "Remove it"],
])("init keeps the date %s, and makes %j into %j", async (compatibility_date, flags, expected, warning) => {
  const project = workerWith({ compatibility_date, compatibility_flags: flags });
  expect((await project.init()).warnings).toEqual([expect.stringContaining(warning)]);
  expect(await project.config()).toMatchObject({ compatibility_date, compatibility_flags: expected });
  expect((await project.plan()).draft.changes.all).toEqual([]);
});

test("init --env leaves the top level's flags alone", async () => {
  const project = workerWith({ compatibility_date: "2024-09-23", compatibility_flags: ["nodejs_compat"] });
  await project.init({ env: "staging" });
  expect((await project.config()).compatibility_flags).toEqual(["nodejs_compat"]);
  expect((await project.config("staging")).compatibility_flags).toEqual(["nodejs_compat", PROMISES]);
});
