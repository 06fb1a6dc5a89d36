import { afterEach, expect, test, vi } from "vitest";
import { Waker } from "../../src/worker/timing.ts";

const ALARM_INTERVAL = 15_000;

afterEach(() => vi.unstubAllGlobals());

function withTimers(wake: () => void) {
  const timers = [];
  const alarms = [];
  vi.stubGlobal("setTimeout", (fire, delay) => timers.push({ fire, delay }));
  vi.stubGlobal("clearTimeout", () => {});
  return { timers, alarms, waker: new Waker({ setAlarm: (at) => alarms.push(at) }, ALARM_INTERVAL, wake) };
}

test("a moment between two milliseconds is reached on Cloudflare's clock, which moves only by whole timers", () => {
  const dueAt = 20.04;
  let now = 0;
  const { timers, waker } = withTimers(() => now < dueAt && waker.wakeAt(dueAt, now));
  waker.wakeAt(dueAt, now);
  for (let fired = 0; fired < 100 && timers.length > 0; fired++) {
    const { fire, delay } = timers.shift();
    now += Math.trunc(delay);
    fire();
  }
  expect([now, timers]).toEqual([21, []]);
});

test("an alarm is set once, and again only when it is overdue", () => {
  const { alarms, waker } = withTimers(() => {});
  for (const now of [0, 1000, ALARM_INTERVAL + 1000, ALARM_INTERVAL + 6000]) waker.wakeAt(now + 1000, now);
  expect(alarms).toEqual([ALARM_INTERVAL, 2 * ALARM_INTERVAL + 6000]);
});
