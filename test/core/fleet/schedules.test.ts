import { describe, expect, test } from "vitest";
import { scheduleAt } from "../../../src/core/fleet/scaling/schedules.ts";
import { DAY, HOUR, MINUTE } from "../../../src/protocol/duration.ts";
import { startFleet } from "../world/scenario.ts";

const office = {
  name: "office",
  min: 2,
  cron: "45 8 * * 1-5",
  duration: 10 * MINUTE,
  timeZone: "Europe/Berlin",
};
const atZero = (now) => startFleet({ minContainers: 0, scaleDownIdleTime: "10s" }, { now: Date.parse(now) });
const startsOf = (fleet) => [
  ...new Set(fleet.platform.starts.map(({ at }) => new Date(at).toISOString().slice(0, 16))),
];

describe("a schedule", () => {
  test("wakes a fleet from zero, across a restart, and lets it go back", () => {
    const fleet = atZero("2027-01-04T07:00Z");
    const opening = Date.parse("2027-01-04T07:45Z");
    expect(fleet.operate("addSchedule", office)).toMatchObject({ activeUntil: null, nextStart: opening });
    fleet.run(MINUTE);
    expect(fleet.coordinator.alarm.at).toBe(opening);
    fleet.coordinator.restart();
    fleet.run(opening + 9 * MINUTE - fleet.now);
    expect(fleet.stats()).toMatchObject({
      counts: { ready: 2 },
      target: { reason: "the schedule office keeps 2" },
    });
    fleet.run(2 * MINUTE);
    expect(fleet.running()).toEqual([]);
  });

  test.each([
    ["spring", "2027-03-26T00:00Z", ["2027-03-26T07:45", "2027-03-29T06:45"]],
    ["autumn", "2027-10-29T00:00Z", ["2027-10-29T06:45", "2027-11-01T07:45"]],
  ])("keeps to local time over the weekend when the clocks change in %s", (_, friday, starts) => {
    const fleet = atZero(friday);
    fleet.operate("addSchedule", office);
    fleet.run(4 * DAY);
    expect(startsOf(fleet)).toEqual(starts);
  });

  test.each([
    ["skipped", "2027-03-27T12:00Z", ["2027-03-28T01:00", "2027-03-29T00:30"]],
    ["repeated", "2027-10-30T12:00Z", ["2027-10-31T00:30", "2027-11-01T01:30"]],
  ])("runs once in an hour that is %s", (_, saturday, starts) => {
    const fleet = atZero(saturday);
    fleet.operate("addSchedule", { ...office, cron: "30 2 * * *" });
    fleet.run(2 * DAY);
    expect(startsOf(fleet)).toEqual(starts);
  });

  test.each(["2027-03-27T23:00Z", "2027-10-30T23:00Z"])(
    "is active for its whole time, asked at any moment from %s",
    (from) => {
      for (const cron of ["30 2 * * *", "15 * * * *", "0 3 * * *"]) {
        const schedule = { ...office, cron, duration: 40 * MINUTE };
        let earlier = scheduleAt(schedule, Date.parse(from));
        for (let now = Date.parse(from); now < Date.parse(from) + 4 * HOUR; now += 5 * MINUTE) {
          const { activeUntil, nextStart } = scheduleAt(schedule, now);
          expect(Math.min(activeUntil ?? Infinity, nextStart)).toBeGreaterThan(now);
          if (now < earlier.activeUntil)
            expect(activeUntil, `${cron} at ${new Date(now).toISOString()}`).toBe(earlier.activeUntil);
          if (now === earlier.nextStart) expect(activeUntil).toBe(now + schedule.duration);
          earlier = { activeUntil, nextStart };
        }
      }
    },
  );

  test("that is added in the middle of its time applies at once, and the highest holds", () => {
    const fleet = atZero("2027-01-04T12:00Z");
    fleet.operate("addSchedule", { ...office, duration: 9 * HOUR });
    fleet.operate("addSchedule", { ...office, name: "lunch", min: 4, cron: "0 13 * * *" });
    fleet.untilReady(4);
    expect(fleet.operate("removeSchedule", { name: "lunch" })).toEqual({ removed: true });
    expect(fleet.operate("removeSchedule", { name: "lunch" })).toEqual({ removed: false });
    fleet.untilReady(2);
  });

  test.each([
    [{ timeZone: "Berlin" }, 'There is no time zone "Berlin".'],
    [{ cron: "61 8 * * *" }, 'The cron expression "61 8 * * *" is not valid'],
    [{ cron: "0 45 8 * * *" }, "is not valid"],
    [{ cron: "2030-01-01T00:00:00" }, "is not valid"],
    [{ cron: "0 0 31 2 *" }, "it never comes round"],
    [{ min: 21 }, "MAX_CONTAINERS is 20"],
  ])("with %j is refused", (mistake, message) => {
    const fleet = atZero("2027-01-04T12:00Z");
    expect(() => fleet.operate("addSchedule", { ...office, ...mistake })).toThrow(message);
    expect(fleet.stats().schedules).toEqual([]);
  });
});
