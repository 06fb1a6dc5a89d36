// The endings of a failed deploy that a whole run cannot easily be brought to.
import { expect, test, vi } from "vitest";
import { recover } from "../../src/deploy/recovery.ts";
import { FleetError } from "../../src/protocol/errors.ts";

const reporter = { stage: (_text, work) => work() };
const refused = () => Promise.reject(new FleetError("failed", "Cloudflare said no."));

const NOTES = { new: "ours", copy: "ours", theirs: "theirs" };

async function ending({ stage = "gate", history = async () => ["new"], live = { id: "old" }, signal }) {
  const read = async (id) => ({ id, note: { id: NOTES[id] } });
  const remote = { history, version: read, activate: vi.fn(refused), under: () => remote };
  const version = stage === "upload" ? null : "new";
  const report = { version, liveVersion: version ?? "old", rolledBack: false };
  const progress = { stage, report, plan: { remote, note: { id: "ours" }, live: live ?? undefined } };
  const { state, next } = await recover(
    progress,
    { gate: {} },
    reporter,
    signal ?? new AbortController().signal,
  );
  return { text: `${state} ${next}`, report, rollbacks: remote.activate.mock.calls.length };
}

test("a rollback that fails says that the bad version is still live", async () => {
  const { text, report } = await ending({});
  expect(text).toMatch(/version new is STILL LIVE\. Cloudflare said no\..*fleetctl rollback old/);
  expect(report).toMatchObject({ liveVersion: "new", rolledBack: false });
});

test("somebody else's later deploy is not rolled back", async () => {
  const { text, report, rollbacks } = await ending({ history: async () => ["theirs", "new"] });
  expect(text).toContain("Another deploy");
  expect([report.liveVersion, rollbacks]).toEqual(["theirs", 0]);
});

test("a version that went live in an upload that then failed is rolled back too", async () => {
  expect((await ending({ stage: "upload" })).rollbacks).toBe(1);
});

test.each([
  [["theirs", "old"], null],
  [["copy", "new", "old"], "new"],
])("after a failed upload, a version that somebody else made is not rolled back: %j", async (ids, ours) => {
  const { text, report, rollbacks } = await ending({ stage: "upload", history: async () => ids });
  expect(text).toContain(`Another deploy has since made version ${ids[0]} live`);
  expect([report.version, rollbacks]).toEqual([ours, 0]);
});

test("no rollback is advised across a migration", async () => {
  const { text } = await ending({ live: { id: "old", migrationTag: "v0" }, signal: AbortSignal.abort() });
  expect(text).toContain("does not roll back across a Durable Object migration");
  expect(text).not.toContain("fleetctl rollback");
});

test("if the account cannot be asked after a failed upload, the new Worker may be live", async () => {
  const { text, report, rollbacks } = await ending({ stage: "upload", history: refused });
  expect(text).toContain("may be live");
  expect([report.liveVersion, rollbacks]).toEqual([null, 0]);
});

test("Ctrl-C during the gate rolls nothing back, and says that the rollout goes on", async () => {
  const { text, rollbacks } = await ending({ signal: AbortSignal.abort() });
  expect(text).toMatch(/live as version new.*goes on by itself, with no gate.*fleetctl rollback/);
  expect(rollbacks).toBe(0);
});

test("a first deploy has nothing to go back to", async () => {
  const { text, rollbacks } = await ending({ live: null });
  expect([text.includes("no earlier one"), rollbacks]).toEqual([true, 0]);
});
