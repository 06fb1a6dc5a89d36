// The operator's commands against a real fleet. Only the dashboard has a terminal.
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { type Session, startFleet, type TestFleet } from "../support/fleet.ts";
import { spawnCli } from "../support/index.ts";
import { openTerminal } from "./terminal.ts";

let fleet: TestFleet;

beforeAll(async () => {
  fleet = await startFleet();
  await fleet.untilReady(2);
});
afterEach(async () => {
  await fleet.expectNoLeaks();
  await fleet.client.scale({ reset: true });
  await fleet.client.unwarm();
  await fleet.client.drain({ idle: true });
  await fleet.untilReady(2);
});
afterAll(() => fleet.stop());

async function run(line: string | string[], code = 0) {
  const result = await fleet.fleetctl(typeof line === "string" ? line.split(" ") : line);
  expect(result).toMatchObject({ code });
  expect(result.stdout + result.stderr).not.toContain("\x1b");
  return result;
}

const json = async (line: string) => JSON.parse((await run(`${line} --json`)).stdout);

/** A command that is left running, with what it has printed so far. */
function begin(line: string) {
  const { child, result } = spawnCli(line.split(" "), { cwd: fleet.project.root });
  const printed = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].on("data", (chunk) => {
      printed[stream] += chunk;
    });
  }
  function interrupt() {
    child.kill("SIGINT");
    return result;
  }
  return { printed, result, interrupt };
}

const runningIds = () => fleet.dev.containers().map(({ containerId }) => containerId);

async function expectAllAlive(sessions: Session[]) {
  const answers = await Promise.all(sessions.map((session) => session.ask("who")));
  expect(answers).toEqual(sessions.map(({ container }) => container));
}

test("scale acts at once, stats names each value's source, and bad values change nothing", async () => {
  const before = await fleet.stats();
  const refusals = await Promise.all(
    ["--min -1", "--min abc", "--min 30 --max 5"].map((flags) => run(`scale ${flags}`, 2)),
  );
  expect(refusals.map(({ stderr }) => stderr)).toEqual([
    expect.stringContaining('MIN_CONTAINERS) cannot be "-1". It must be a whole number from 0 to 10000.'),
    expect.stringContaining('MIN_CONTAINERS) cannot be "abc"'),
    expect.stringContaining("MIN_CONTAINERS (30) cannot be above MAX_CONTAINERS (5)"),
  ]);
  expect(await json("scale --min 9 --dry-run")).toMatchObject({
    dryRun: true,
    containers: { before: 2, after: 9 },
  });
  expect(await fleet.stats()).toMatchObject({
    config: before.config,
    sources: before.sources,
    totalContainers: 2,
  });

  const { stdout, stderr } = await run("scale --min 3 --idle 1h --wait");
  expect(stdout).toMatch(/MIN_CONTAINERS +2 \(default\) +3 \(override\)/);
  expect(stderr).toContain(`the dev fleet at ${fleet.dev.url}`);
  expect((await fleet.stats()).counts.ready).toBe(3);

  await fleet.open();
  await fleet.until({ totalConnections: 1 });
  const report = (await run("stats")).stdout;
  expect(report).toMatch(/container-\d+ +ready +█░{9} +10% +1 /);
  expect(report).toMatch(/SCALE_DOWN_IDLE_TIME +1h +override/);
  expect(report).toMatch(/Last decision .* ago, starting 1 container: the minimum is 3/);
  expect((await json("scale --reset min")).after).toMatchObject({
    minContainers: 2,
    scaleDownIdleTime: 3_600_000,
  });
});

test("warm 5 leaves no cold start for 50 sessions, and a drain and a restart drop none of them", async () => {
  expect(await json("warm 5")).toMatchObject({ count: 5, ready: 5 });
  const warmed = await fleet.stats();
  const old = warmed.containers.map(({ id }) => id);
  const sessions = await fleet.openMany(50);
  expect((await fleet.stats()).counters).toMatchObject({
    started: warmed.counters.started,
    waited: warmed.counters.waited,
  });
  await fleet.until({ totalConnections: 50 });

  const drained = old[0] as string;
  const late = await run(`drain ${drained} --timeout 1s`, 4);
  expect(late.stderr).toContain(`Not done after 1s: 10 connections left on ${drained}`);
  const draining = begin(`drain ${drained}`);
  await expect.poll(() => draining.printed.stderr).toContain("10 connections left");
  const newcomers = await fleet.openMany(3);
  expect(newcomers.map(({ container }) => container)).not.toContain(drained);
  await expectAllAlive(sessions);
  await Promise.all(
    sessions.filter(({ container }) => container === drained).map((each) => each.close(1000)),
  );
  expect(await draining.result).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("draining already"),
  });
  await expect.poll(runningIds).not.toContain(drained);

  const staying = [
    ...sessions.filter(({ container }) => container !== drained),
    ...newcomers,
    ...(await fleet.openMany(7)),
  ];
  const restarting = begin("restart");
  await fleet.until({ rollout: { phase: "finishing" } });
  expect(staying).toHaveLength(50);
  await expectAllAlive(staying);
  expect(staying.map(({ container }) => container)).not.toContain((await fleet.open()).container);
  await fleet.closeAll();
  expect(await restarting.result).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("draining with"),
  });
  await expect.poll(() => runningIds().filter((id) => old.includes(id))).toEqual([]);

  const { totalContainers } = await fleet.until({ counts: { starting: 0, draining: 0, stopping: 0 } });
  expect(totalContainers).toBeGreaterThanOrEqual(5);
  expect((await json("warm --stop")).stopping).toHaveLength(totalContainers - 2);
  expect(await fleet.stats()).toMatchObject({ totalContainers: 2, hold: null, target: { containers: 2 } });
});

test("a drain outlives the CLI and can be undone, and only --force --yes cuts a connection", async () => {
  const session = await fleet.open();
  const { container } = session;
  const stateOf = async () => (await fleet.stats()).containers.find(({ id }) => id === container)?.state;
  const { version } = await fleet.until({ totalConnections: 1 });
  const [chosen, mistyped] = await Promise.all([
    json(`drain -l version=${version} --dry-run`),
    run(`drain ${container.slice(1)}`, 1),
  ]);
  expect(chosen.containers).toHaveLength(2);
  expect(mistyped.stderr).toContain(`Did you mean ${container}`);
  expect(await stateOf()).toBe("ready");

  const draining = begin(`drain ${container}`);
  await expect.poll(() => draining.printed.stderr).toContain("1 connection left");
  expect(await draining.interrupt()).toMatchObject({
    code: 130,
    stderr: expect.stringContaining("the drain goes on"),
  });
  expect(await stateOf()).toBe("draining");
  await run(`drain ${container} --undo`);
  expect(await stateOf()).toBe("ready");

  expect((await run(`drain ${container} --force`, 2)).stderr).toMatch(/1 connection now\. Pass --yes/);
  await expectAllAlive([session]);
  await run(`drain ${container} --force --yes`);
  expect((await session.closed).code).toBe(1012);
  expect((await run(`drain ${container}`)).stdout).toContain("it has stopped already");
});

test("tail says what it carries, and shows events as text while their sockets are still open", async () => {
  const id = 'a"b\x1b[2J\nc';
  const [tail, watch] = [begin("tail"), begin("stats --watch --json")];
  await expect.poll(() => tail.printed.stderr).toContain("own logs are in the output of `fleetctl dev`");
  await expect.poll(() => watch.printed.stdout).toContain('"totalConnections":0');
  const { container } = await fleet.open(id);
  await fleet.open("another");
  await expect.poll(() => tail.printed.stdout).toMatch(/connection\.opened .*another/);
  await expect.poll(() => watch.printed.stdout).toContain('"totalConnections":2');

  const assigned = tail.printed.stdout.split("\n").find((line) => line.includes("session.assigned"));
  expect(assigned).toMatch(
    new RegExp(`^\\d\\d:\\d\\d:\\d\\d +session.assigned +${container} +\\w.* load=\\d`),
  );
  expect(assigned).toContain(String.raw`session="a\"b\u001b[2J\nc"`);
  for (const { code, stdout } of await Promise.all([tail.interrupt(), watch.interrupt()])) {
    expect(code).toBe(130);
    expect(stdout).not.toContain("\x1b");
  }

  const [ofSession, ofContainer] = await Promise.all([
    run(["tail", "--no-follow", "--format=json", "--session", id, "--type=assigned"]),
    run(`tail --no-follow --since 1h --container ${container} --type container.ready`),
  ]);
  expect(JSON.parse(ofSession.stdout)).toMatchObject({ type: "session.assigned", session: id, container });
  expect(ofContainer.stdout).toMatch(/^[^\n]*container\.ready .* ready after \S+$/);
});

test("the dashboard shows a real fleet live, and its keys change it", async () => {
  const terminal = openTerminal(["stats", "--watch"], {
    FLEETCTL_URL: fleet.dev.url,
    FLEETCTL_TOKEN: fleet.dev.token,
  });
  await terminal.shows("2 ready");
  const { container } = await fleet.open();
  await terminal.press(`/${container}\r`, new RegExp(`1 · matching.*› ${container} +ready .* 10% +1 `, "s"));
  await terminal.press("dy", new RegExp(`› ${container} +draining`));
  await terminal.press("uy", new RegExp(`› ${container} +ready`));
  await terminal.press("+y", "Wanted     3: the minimum is 3");
  expect((await fleet.stats()).config.minContainers).toBe(3);
  await fleet.untilReady(3);
  terminal.type("q");
  expect(await terminal.exited).toBe(0);
});

test("a schedule raises a fleet from zero, and lets it go again", async () => {
  await fleet.client.scale({ set: { minContainers: 0, scaleDownIdleTime: 0 } });
  await fleet.untilReady(0);
  await expect.poll(runningIds).toEqual([]);

  const office = "schedule add office --min 10 --days weekdays --at 08:45 --for 9h --tz Europe/Berln";
  expect((await run(office, 2)).stderr).toContain('There is no time zone "Europe/Berln"');
  const at = new Date(Date.now() - 60_000)
    .toLocaleTimeString("en-GB", { timeZone: "Asia/Kolkata" })
    .slice(0, 5);
  expect((await run(`schedule add rush --min 1 --at ${at} --for 1h --tz Asia/Kolkata`)).stdout).toContain(
    "active until",
  );
  expect((await fleet.untilReady(1)).target.reason).toBe("the schedule rush keeps 1");
  expect((await run("schedule list")).stdout).toMatch(
    new RegExp(`rush +1 +daily at ${at} +1h +Asia/Kolkata +active`),
  );

  expect((await run("schedule remove rush")).stdout).toContain(
    "Removed rush, which kept at least 1 container",
  );
  await fleet.untilReady(0);
  expect(await json("schedule remove rush")).toEqual({ name: "rush", removed: false });
});
