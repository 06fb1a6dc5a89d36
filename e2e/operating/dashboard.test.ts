// The dashboard in a pseudo-terminal, over a scripted fleet. live-fleet.test.ts runs it over a real one.
import { expect, test, vi } from "vitest";
import { FleetError } from "../../src/protocol/errors.ts";
import { containerOf, startStandIn, statsWith } from "../../test/client/stand-in.ts";
import { traffic } from "../../test/core/gate/readings.ts";
import { KEYS, openTerminal } from "./terminal.ts";

const ERASE_SCROLLBACK = "\x1b[3J";

const containers = (count: number) =>
  Array.from({ length: count }, (_, at) =>
    containerOf(at + 1, { connections: at === 41 ? 10 : at % 7, location: at % 100 === 99 ? "SYD" : "FRA" }),
  );

async function open(stats = statsWith(containers(3)), size?: [number, number], args: string[] = []) {
  const fleet = await startStandIn(stats);
  const terminal = openTerminal(["stats", "--watch", ...args], fleet.env, size);
  await terminal.shows("q quit");
  return { fleet, terminal };
}

function expectRestored(terminal: ReturnType<typeof openTerminal>) {
  expect(terminal.emulator.buffer.active.type).toBe("normal");
  expect(terminal.emulator.modes.bracketedPasteMode).toBe(false);
  expect(terminal.written.lastIndexOf("\x1b[?25h")).toBeGreaterThan(
    terminal.written.lastIndexOf("\x1b[?25l"),
  );
  expect(terminal.written).not.toContain(ERASE_SCROLLBACK);
}

test("500 containers fit 80x24, and can be scrolled, sorted and filtered", async () => {
  const { fleet, terminal } = await open(statsWith(containers(500)));
  expect(terminal.lines()[0]).toContain(fleet.url);
  expect(terminal.lines()[23]).toContain("q quit");
  expect(terminal.screen()).toMatch(/500 ready/);
  expect(terminal.screen()).toMatch(/1–\d+ of 500/);
  expect(terminal.screen()).toMatch(/› container-1 +ready .* 0a1b2c3d +FRA/);

  await terminal.press(KEYS.down + KEYS.down + KEYS.up, "› container-2 ");
  await terminal.press(KEYS.pageDown, /› container-\d\d /);
  await terminal.press("G", /–500 of 500.*› container-500/s);
  await terminal.press("s", /by load.*› container-42 .*100%/s);
  await terminal.press("S", /by load, reversed.*› container-\d+ .* 0%/s);
  await terminal.press("/syd\r", "5 · matching /syd");
  expect(terminal.screen()).not.toContain("FRA");
  await terminal.press("/x\r", "No container matches");
  await terminal.press(`${KEYS.escape}?`, "drain the selected container");
  await terminal.press(KEYS.escape, "of 500 · by load");

  terminal.type("q");
  expect(await terminal.exited).toBe(0);
  expectRestored(terminal);
  expect(fleet.upgrades).toBe(1);
});

test("at 200x50 it opens with the fleet's history, events and cost, and follows resizes", async () => {
  const fleet = await startStandIn(statsWith(containers(200)));
  const newest = Date.now() - (Date.now() % 5000);
  fleet.samples = Array.from({ length: 20 }, (_, at) => ({
    ...{ at: newest - (19 - at) * 5000, connections: at * 100, containers: 200, ready: 200 },
    ...{ queued: 0, requests: 600, errors: 10, p95: 42, placed: 0 },
  }));
  fleet.emit({ container: "container-7", reason: "ready after 1.2s" });
  const terminal = openTerminal(["stats", "--watch"], fleet.env, [200, 50]);
  await terminal.shows(/container\.ready +container-7 +ready after 1\.2s/);
  expect(terminal.screen()).toMatch(
    /Connections \d+ +peak 1\.9k.*Requests\/s 120.*Errors\/s 2.*Latency p95 42ms/,
  );
  // 200 lite containers at $0.002754 idle and $0.0045 more at full CPU, and 201 objects at $0.00576.
  expect(terminal.screen()).toContain("$1.71–2.61/h");
  expect(terminal.screen()).toMatch(/MIN_CONTAINERS +2 +default/);
  expect(terminal.lines()[49]).toContain("q quit");

  for (const [columns, rows] of [
    [80, 24],
    [45, 12],
    [120, 40],
  ] as const) {
    terminal.resize(columns, rows);
    await expect.poll(() => terminal.lines()[rows - 1]).toContain("select");
    await expect.poll(() => terminal.lines()[0]).toMatch(new RegExp(`^ app .{${columns - 11}}● live$`));
  }
  terminal.resize(30, 5);
  await terminal.shows("Needs 40x12");
  terminal.type(KEYS.ctrlC);
  expect(await terminal.exited).toBe(130);
  expectRestored(terminal);
});

test("every change asks first, and is made to the container that was asked about", async () => {
  const { fleet, terminal } = await open();
  const drain = vi.fn(() => ({ dryRun: false, containers: [{ changed: true }] }));
  const warm = vi.fn(() => ({}));
  const scale = vi.fn(() => {
    throw new FleetError("invalid_setting", "That is too many.", "Try fewer.");
  });
  fleet.methods = { drain, warm, scale };

  await terminal.press("jd", "Drain container-2? It has 1 connection");
  await terminal.press("n", "Nothing was changed.");
  await terminal.press("\x1b[200~dy+y\x1b[201~k", "› container-1");
  await terminal.press("u", "container-1 is not draining.");
  expect(drain).not.toHaveBeenCalled();
  expect(scale).not.toHaveBeenCalled();

  await terminal.press("d", "Drain container-1?");
  fleet.show(statsWith(containers(3).slice(1)));
  await terminal.shows("› container-2");
  await terminal.press("y", "Draining container-1.");
  expect(drain.mock.calls).toEqual([[{ ids: ["container-1"] }]]);

  await terminal.press("w12\r", "Hold 12 containers for 15m?");
  await terminal.press("y", "Holding 12 containers");
  expect(warm.mock.calls).toEqual([[{ count: 12, duration: 900_000 }]]);

  await terminal.press("---", "MIN_CONTAINERS cannot be -1.");
  await terminal.press("+++", "Raise MIN_CONTAINERS from 2 to 5?");
  await terminal.press("y", "That is too many. Try fewer.");
  expect(scale.mock.calls).toEqual([[{ set: { minContainers: 5 } }]]);
});

test("a step shows both sides, and a promotion names the step that was asked about", async () => {
  const { fleet, terminal } = await open();
  await terminal.press("a", "No rollout is under way.");
  const side = (good, bad) => ({ containers: 1, crashes: 0, traffic: traffic(good, bad) });
  const reports = [{ new: side(8, 2), old: side(90, 0) }];
  const staging = { version: "beef", state: "running", steps: [10, 50, 100], step: 1, share: 10, reports };
  const rollout = { phase: "rolling", from: "0a1b2c3d", to: "beef", updated: 1, outdated: 2, reason: "" };
  const steer = vi.fn(() => ({ changed: true, rollout, staging }));
  fleet.methods.rollout = steer;
  fleet.show(statsWith(containers(3), { rollout, staging }));
  await terminal.shows(/new 20% errors in 10, .* old 0% errors in 90/);

  await terminal.press("P", "Promote beef from 10% to 50% of new sessions?");
  fleet.show(
    statsWith(containers(3), { rollout, staging: { ...staging, state: "paused", step: 2, share: 50 } }),
  );
  await terminal.shows("Step 2 (50%)");
  await terminal.press("y", "Promoted.");
  await terminal.press("py", "Resumed.");
  await terminal.press("ay", "Aborted.");
  expect(steer.mock.calls.flat()).toEqual([
    { action: "promote", version: "beef", step: 1 },
    { action: "resume", version: "beef" },
    { action: "abort", version: "beef" },
  ]);
});

test("--read-only offers no change and makes none, and SIGTERM restores the terminal", async () => {
  const { terminal } = await open(undefined, undefined, ["--read-only"]);
  expect(terminal.lines()[23]).toMatch(/read-only$/);
  expect(terminal.lines()[23]).not.toContain("drain");
  for (const key of "du+-wpPa") {
    await terminal.press(key, "This dashboard is read-only.");
    await terminal.press("g", "q quit");
  }
  terminal.kill("SIGTERM");
  expect(await terminal.exited).toBe(130);
  expectRestored(terminal);
});

test("data is marked stale while it reconnects, and a refused token ends it with one error", async () => {
  const { fleet, terminal } = await open();
  fleet.goDown();
  await terminal.shows(/STALE .*reconnecting.*container-3/s);
  await terminal.press("d", "Changes wait until the fleet answers again.");
  fleet.show(statsWith(containers(4)));
  fleet.intercept = undefined;
  await terminal.shows(/● live.*container-4/s);

  fleet.intercept = (_, response) => response.writeHead(401, { "x-fleet-protocol": "1" }).end();
  fleet.dropSockets();
  expect(await terminal.exited).toBe(1);
  expectRestored(terminal);
  expect(terminal.screen().trim()).toMatch(/^error: The fleet at \S+ refused the token/);
});

test("escape sequences and newlines from the fleet stay text", async () => {
  const nasty = '\x1b]0;title\x07\x1b[3J"a"\nb';
  const stats = statsWith([containerOf(1, { session: nasty, labels: { tier: nasty }, location: "\x9b2J" })]);
  const { fleet, terminal } = await open(
    { ...stats, config: { ...stats.config, routingMode: "session" } },
    [200, 50],
  );
  fleet.emit({ type: "container.exited", container: "container-1", reason: nasty });
  await terminal.shows(/container\.exited +container-1 +\\u001b\]0;title\\u0007\\u001b\[3J"a"\\nb/);
  expect(terminal.screen()).toMatch(/\\u009b2J +\\u001b\]0;title/);
  expect(terminal.screen()).toContain("tier=\\u001b]0;title");
  for (const sequence of ["\x1b]0;", ERASE_SCROLLBACK, "\x9b"])
    expect(terminal.written).not.toContain(sequence);
});

test("Enter shows a container's details and traffic, and Tab the Worker's next fleet", async () => {
  const { fleet, terminal } = await open(
    statsWith([containerOf(1, { image: "app:7" })], { fleets: ["app", "eu"] }),
  );
  fleet.emit({ type: "connection.opened", container: "container-1", reason: "a WebSocket" });
  await terminal.press(KEYS.enter, /Image +app:7.*connection\.opened/s);
  await terminal.press("\t", "Showing the fleet eu.");
  await expect.poll(() => fleet.requests.at(-1)?.url).toBe("/_fleet/rpc?fleet=eu");
});
