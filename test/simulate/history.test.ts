import { expect, test } from "vitest";
import { sessionsIn } from "../../src/simulate/history.ts";

const interval = 5000;
const sample = (step, connections, placed = 0, queued = 0) => ({
  at: 1e12 + step * interval,
  connections,
  placed,
  queued,
});
const openAt = (sessions, at) =>
  sessions.filter(({ start, duration }) => start < at && start + duration >= at).length;

test("the rebuilt sessions have the recorded demand and arrivals", () => {
  const samples = [sample(1, 10, 10), sample(2, 20, 30, 5), sample(3, 8, 12), sample(4, 3), sample(5, 0)];
  const sessions = sessionsIn({ interval, samples });
  expect(samples.map(({ at }) => openAt(sessions, at))).toEqual([10, 25, 8, 3, 0]);
  expect(sessions).toHaveLength(10 + 30 + 12);
});

test("connections that came by cached routes count, although nobody placed them", () => {
  expect(sessionsIn({ interval, samples: [sample(1, 7)] })).toHaveLength(7);
});

test("sessions outlive a missed sample, but not a long gap", () => {
  expect(sessionsIn({ interval, samples: [sample(1, 4), sample(3, 4)] })).toHaveLength(4);
  const sessions = sessionsIn({ interval, samples: [sample(1, 4), sample(1000, 4)] });
  expect(openAt(sessions, sample(500, 0).at)).toBe(0);
});
