import { expect, test } from "vitest";
import { IdleConnections, mayResend } from "../../../src/core/gateway/resend.ts";

const LOST = { method: "GET", hasBody: false, wasReused: true, closedUnanswered: true };

test.each(["GET", "HEAD", "OPTIONS"])("a %s that a reused connection lost may be sent again", (method) => {
  expect(mayResend({ ...LOST, method })).toBe(true);
});

test.each([
  { method: "POST" },
  { method: "PUT" },
  { method: "DELETE" },
  { hasBody: true },
  { wasReused: false },
  { closedUnanswered: false },
])("with %j it may not", (change) => {
  expect(mayResend({ ...LOST, ...change })).toBe(false);
});

test("each idle connection is reused once, and not after five seconds", () => {
  const idle = new IdleConnections();
  expect(idle.take(0)).toBe(false);
  for (const now of [0, 3000, 3000]) idle.add(now);
  expect([idle.take(6000), idle.take(6000), idle.take(6000)]).toEqual([true, true, false]);
});
