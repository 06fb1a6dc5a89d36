import { expect, test } from "vitest";
import { cronFrom, describeCron } from "../../src/protocol/weekly.ts";

test.each([
  ["weekdays", "08:45", "45 8 * * 1-5", "weekdays at 08:45"],
  ["Mon-Fri", "8:45am", "45 8 * * 1-5", "weekdays at 08:45"],
  [undefined, "12am", "0 0 * * *", "daily at 00:00"],
  ["saturday, sunday", "12pm", "0 12 * * 0,6", "weekends at 12:00"],
  ["fri-mon", "5:05 PM", "5 17 * * 0,1,5,6", "sun,mon,fri,sat at 17:05"],
  ["mon-sun", "23:59", "59 23 * * *", "daily at 23:59"],
  ["tu,thurs,tue", "00:00", "0 0 * * 2,4", "tue,thu at 00:00"],
])("%s at %s is the cron %s, which reads back as %s", (days, at, cron, words) => {
  expect(cronFrom({ days, at })).toBe(cron);
  expect(describeCron(cron)).toBe(words);
});

test.each(["24:00", "8", "8:60", "13pm", "0am", "noon", ""])("%j is no time of day", (at) => {
  expect(() => cronFrom({ at })).toThrow("--at cannot be");
});

test.each(["t", "mon-", "mon-wed-fri", "1-5", "mon,,tue", ""])("%j names no days", (days) => {
  expect(() => cronFrom({ at: "09:00", days })).toThrow("--days cannot be");
});

test("any other cron expression is shown as it is", () => {
  expect(describeCron(cronFrom({ cron: " 0 2 1 * * " }))).toBe('cron "0 2 1 * *"');
});
