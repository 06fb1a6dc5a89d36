import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { DAY, MINUTE } from "../../src/protocol/duration.ts";
import { LIMITS } from "../../src/protocol/limits.ts";
import { EventLog } from "../../src/worker/coordinator/event-log.ts";
import { History } from "../../src/worker/coordinator/history.ts";
import { ADMIN, call, inCoordinator, restartObjects, send } from "./support.ts";

const alarm = () => inCoordinator((storage) => storage.getAlarm());
const rowsIn = (storage, table: string) =>
  storage.sql.exec(`SELECT count(*) AS rows FROM ${table}`).one().rows;

describe("the alarm", () => {
  test("is not set at zero, is set for a schedule's start, and is near while there are containers", async () => {
    await call("stats");
    expect(await alarm()).toBeNull();
    const schedule = { name: "leap", min: 1, cron: "0 0 29 2 *", duration: MINUTE, timeZone: "UTC" };
    const { nextStart } = (await call("addSchedule", schedule)).value;
    expect(await alarm()).toBe(nextStart);
    await call("scale", { set: { minContainers: 1 } });
    expect(await alarm()).toBeLessThanOrEqual(Date.now() + 15_000);
  });

  test("that was lost is set again by any call, and the stats show the last tick's age", async () => {
    await call("scale", { set: { minContainers: 1 } });
    await inCoordinator((storage) => storage.deleteAlarm());
    await restartObjects();
    expect((await call("stats")).value.counts.starting).toBe(1);
    expect(await alarm()).not.toBeNull();
    await expect
      .poll(async () => (await call("stats")).value.lastTickAge, { timeout: 20_000 })
      .toEqual(expect.any(Number));
  });
});

describe("stored state", () => {
  const later = (readableFrom: number) =>
    inCoordinator(({ sql }) => {
      sql.exec("INSERT INTO formats VALUES (2, ?)", readableFrom);
      sql.exec("ALTER TABLE members ADD COLUMN colour TEXT");
      sql.exec("UPDATE fleet SET record = json_set(record, '$.fromTheFuture', 'kept')");
    }).then(restartObjects);
  const storedRecord = () => inCoordinator(({ sql }) => sql.exec("SELECT record FROM fleet").one().record);

  test("from a later release that has only added to it is used, and the additions are kept", async () => {
    await call("scale", { set: { maxContainers: 9 } });
    await later(1);
    expect((await call("scale", { set: { minContainers: 1 } })).value.after.maxContainers).toBe(9);
    expect(JSON.parse(await storedRecord())).toMatchObject({
      fromTheFuture: "kept",
      overrides: { minContainers: 1 },
    });
  });

  test("that this release cannot read is left untouched, and every call says what to upgrade", async () => {
    await call("scale", { set: { maxContainers: 9 } });
    await later(2);
    const before = await storedRecord();
    expect((await call("scale", { reset: true })).error).toMatchObject({
      code: "incompatible",
      hint: expect.stringContaining("Upgrade cf-fleetctl"),
    });
    expect((await send("/")).status).toBe(503);
    expect(await storedRecord()).toBe(before);
  });
});

describe("events", () => {
  const event = (seq: number, type = "container.ready") => ({ seq, at: seq, type, reason: "why" });
  const seqs = (page) => page.events.map(({ seq }) => seq);

  test("of traffic cost no write, and both kinds are bounded", () =>
    inCoordinator((storage) => {
      const log = new EventLog(storage.sql, 0);
      for (let seq = 1; seq <= 20_000; seq++) log.add(event(seq, "connection.opened"));
      expect(rowsIn(storage, "events")).toBe(0);
      expect(log.page({ after: 0 }, 20_000, 0).skipped).toBe(true);
      expect(seqs(log.page({ after: 0 }, 20_000, 0))[0]).toBeGreaterThan(20_000 - LIMITS.recentEvents);

      for (let seq = 20_001; seq <= 35_000; seq++) log.add(event(seq));
      expect(rowsIn(storage, "events")).toBe(LIMITS.storedEvents);
      expect(log.page({ after: 20_000, types: ["container"] }, 35_000, 0).skipped).toBe(true);
    }));

  test("are paged without loss or repeats, from storage and on into memory", () =>
    inCoordinator(({ sql }) => {
      const first = new EventLog(sql, 0);
      for (let seq = 1; seq <= 700; seq++) first.add(event(seq));
      const restarted = new EventLog(sql, 1000);
      for (let seq = 1001; seq <= 1700; seq++) restarted.add(event(seq));

      const seen = [];
      for (let page = { cursor: 0, more: true }; page.more; seen.push(...seqs(page))) {
        page = restarted.page({ after: page.cursor, types: ["ready"] }, 1700, 0);
        expect(page.skipped).toBe(false);
      }
      expect(seen).toEqual(Array.from({ length: 1400 }, (_, index) => index + (index < 700 ? 1 : 301)));
      // Traffic events were in memory only.
      expect(restarted.page({ after: 700 }, 1700, 0).skipped).toBe(true);
      expect(seqs(restarted.page({ last: 2 }, 1700, 1700))).toEqual([1698, 1699, 1700]);
      expect(restarted.page({}, 1700, 1700)).toEqual({
        events: [],
        cursor: 1700,
        more: false,
        skipped: false,
      });
    }));

  test("begin again for a cursor from a state that has been dropped", async () => {
    await call("scale", { set: { maxContainers: 30 } });
    expect((await call("events", { after: 5_000_000 })).value).toMatchObject({
      skipped: true,
      events: [{ type: "setting.changed" }],
    });
  });
});

test("history keeps a day, at one row a minute", () =>
  inCoordinator((storage) => {
    const history = new History(storage.sql);
    const end = 2 * DAY + 10_000;
    for (let at = 5000; at <= end; at += 5000) history.add({ at, connections: 1 });
    expect(rowsIn(storage, "history")).toBe(DAY / MINUTE + 1);
    expect(history.read(20_000, end).samples.map(({ at }) => end - at)).toEqual([
      20_000, 15_000, 10_000, 5000, 0,
    ]);
    expect(history.read(9 * DAY, end).samples).toHaveLength(DAY / 5000 + 1);
  }));

describe("a Worker that is set up wrongly", () => {
  test("names the binding that is missing", async () => {
    const response = await send(
      "/_fleet/stats",
      { headers: ADMIN },
      { ...env, FLEET_COORDINATOR: undefined },
    );
    expect((await response.json()).error).toMatchObject({
      message: "The Worker has no Durable Object binding called FLEET_COORDINATOR.",
      hint: expect.stringContaining("fleetctl init"),
    });
  });
});
